"""The ways to tabulate a spectrum, and how a file says which it uses."""

import re
from typing import Literal

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

Convention = Literal["cl", "dl", "degree", "pp"]

CONVENTIONS = {
    "cl": "A_l itself",
    "dl": "l(l+1) A_l / 2pi",
    "degree": "(2l+1) A_l / 4pi",
    "pp": "[l(l+1)]^2 A_l / 2pi",
}
AXIS_LABELS = {
    "cl": r"$A_\ell$",
    "dl": r"$\ell(\ell+1) A_\ell \,/\, 2\pi$",
    "degree": r"$(2\ell+1) A_\ell \,/\, 4\pi$",
    "pp": r"$[\ell(\ell+1)]^2 A_\ell \,/\, 2\pi$",
}
UNCLEAR = "unclear"  # stands for a formula that is none of the conventions

_MAX_CHARACTERS = 1000  # of a comment that are searched for a formula

# What a comment may hold that looks like "Cl", "Dl" or "A_l", but says nothing about the values.
_LOOKALIKES = re.compile(
    r"""
    \b(?:[cd]ell|al)\b                                # "cell", "et al."
    | \S*\w\.[a-z]{3,4}\b\S*                          # a file's name
    | \ba_l\s*=\s*[\d.]+(?=[,;)]|\s*$|\s+[a-z])       # the lensing amplitude, "A_L = 1"
    | %\s*cl\b                                        # a confidence level, "68% CL"
    """,
    re.IGNORECASE | re.VERBOSE,
)
_NOT_APPLIED = re.compile(r"\b(no|not|without|multiply|to (get|obtain))\b")

# These are matched against text without blanks or signs of multiplication, so "**2" is "2".
_SQUARE = r"(?:\^?2|²)(?!pi)"
_SQUARED_FACTOR = re.compile(rf"[(\[]l\(l\+1\)[)\]]{_SQUARE}|l{_SQUARE}\(l\+1\){_SQUARE}")
_PLAIN_FACTOR = re.compile(rf"(?:l\(l\+1\)|\(l\+1\)l)(?![)\]]?(?:\^|{_SQUARE}))")
_ANY_FACTOR = re.compile(rf"l(?:{_SQUARE})?\(l\+1\)|\(l\+1\)l")
_OTHER_FORMULA = re.compile(r"(l(\^?2|²)|log\d*|ln|sqrt)[(_]?[cda]_?l|[cda]_?l/?[24]pi")


def check_convention(convention: str) -> None:
    """Check for the name of a convention."""
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise ValueError(f"`convention` must be 'cl', 'dl', 'degree' or 'pp', got {convention!r}.")


def _without_markup(text: str) -> str:
    """Return text in lower case, with LaTeX and Greek letters spelled as "l" and "pi"."""
    text = re.sub(r"[${}]", "", text.lower())
    text = re.sub(r"\\?ell(?![a-su-z])|\N{SCRIPT SMALL L}", "l", text)
    return text.replace("\N{GREEK SMALL LETTER PI}", "pi").replace("\\", "")


def _has_symbol(text: str, letters: str) -> bool:
    """Say whether a word is one of the letters with the index l, as in Dl, C_l, C(l) or DlTT."""
    symbol = rf"[{letters}](?:_?l|\(l\))(?:[tebp]{{2}})?s?"
    return bool(re.search(rf"(?<![a-z]){symbol}(?![a-z])", text))


def stated_conventions(text: str, *, is_name: bool) -> set[str]:
    """Return the conventions that a column's name or a comment states.

    A formula that is none of ours gives UNCLEAR, so that the C_l in it is not believed.

    >>> stated_conventions("[l(l+1)/2pi] C_l's", is_name=False)
    {'dl'}
    >>> stated_conventions("Smith et al., from test_cl.dat", is_name=False)
    set()
    """
    text = text[:_MAX_CHARACTERS]
    if not is_name:
        text = _LOOKALIKES.sub(" ", text)
    text = _without_markup(text)
    compact = re.sub(r"[\s*.·×]", "", text)

    if _ANY_FACTOR.search(compact):
        found = set()
        if re.search(r"/\(?2pi", compact) and not _NOT_APPLIED.search(text):
            if _PLAIN_FACTOR.search(compact):
                found.add("dl")
            if _SQUARED_FACTOR.search(compact):
                found.add("pp")
        return found or {UNCLEAR}
    if "(2l+1)" in compact:
        # In a comment, this is more often the formula of the variance than of the values.
        return {"degree"} if is_name and re.search(r"/\(?4pi", compact) else {UNCLEAR}
    if _OTHER_FORMULA.search(compact):
        return {UNCLEAR}
    if _has_symbol(text, "d"):
        return {"dl"}
    if _has_symbol(text, "ca"):
        return {"cl"}
    return set()


def _power_per_value(size: int, convention: str) -> Doubles:
    """Return A_l over the tabulated value, or 0 at a degree that the convention cannot hold."""
    l = np.arange(float(size))
    if convention == "cl":
        return np.ones(size)
    if convention == "degree":
        return 4 * np.pi / (2 * l + 1)
    weight = l * (l + 1) if convention == "dl" else (l * (l + 1)) ** 2
    return np.divide(2 * np.pi, weight, out=np.zeros(size), where=l > 0)


def to_power(values: Doubles, convention: str) -> Doubles:
    """Return A_l, given the values of l = 0, 1, ... in a convention."""
    return values * _power_per_value(values.size, convention)


def from_power(power: Doubles, convention: str) -> Doubles:
    """Return the values in a convention, given A_0, A_1, ..."""
    factors = _power_per_value(power.size, convention)
    return np.divide(power, factors, out=np.zeros(power.size), where=factors > 0)
