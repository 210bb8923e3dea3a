"""The three ways to tabulate a spectrum, and how a file says which it uses."""

import re

import numpy as np

from qfbm_fast._support.arrays import Doubles

CONVENTIONS = {
    "cl": "A_l itself",
    "dl": "l(l+1) A_l / 2pi",
    "degree": "(2l+1) A_l / 4pi",
}
UNCLEAR = "unclear"

_FIELDS = r"(?:[tebp]{2})?"  # as in DlTT
# Words, file names, the lensing amplitude and a confidence level.
_LOOKALIKES = re.compile(
    r"\b(?:[cd]ell|al)\b|\S*\w\.[a-z]{3,4}\b\S*|\ba_l\s*=\s*[\d.]+(?=[,;)]|\s*$|\s+[a-z])|%\s*cl\b",
    re.IGNORECASE,
)
_NOT_APPLIED = re.compile(r"\b(no|not|without|multiply|to (get|obtain))\b")
_OTHER_FORMULA = re.compile(r"(l(\^?2|²)|log\d*|ln|sqrt)[(_]?[cda]_?l|[cda]_?l/?[24]pi")


def check_convention(convention: str) -> None:
    if convention not in tuple(CONVENTIONS):
        raise ValueError(f"convention must be 'cl', 'dl' or 'degree', got {convention!r}.")


def _normalised(text: str) -> str:
    text = re.sub(r"\\?ell(?![a-su-z])|\N{SCRIPT SMALL L}", "l", re.sub(r"[${}]", "", text.lower()))
    return text.replace("\N{GREEK SMALL LETTER PI}", "pi").replace("\\", "")


def stated_convention(text: str, *, is_name: bool) -> str | None:
    """Return the convention that a column's name or a comment states, if any.

    A formula that is none of the three gives UNCLEAR, so that the C_l in it is not believed.

    >>> stated_convention("[l(l+1)/2pi] C_l's", is_name=False)
    'dl'
    >>> stated_convention("Smith et al., from test_cl.dat", is_name=False)
    """
    if not is_name:
        text = _LOOKALIKES.sub(" ", text[:1000])
    text = _normalised(text[:1000])
    compact = re.sub(r"[\s*.·×]", "", text)
    if re.search(r"l\(l\+1\)|\(l\+1\)l", compact):
        return "dl" if re.search(r"/\(?2pi", compact) and not _NOT_APPLIED.search(text) else UNCLEAR
    if "(2l+1)" in compact:
        return "degree" if is_name and re.search(r"/\(?4pi", compact) else UNCLEAR
    if _OTHER_FORMULA.search(compact):
        return UNCLEAR
    for convention, letters in ("dl", "d"), ("cl", "ca"):
        if re.search(rf"(?<![a-z])[{letters}](?:_?l|\(l\)){_FIELDS}s?(?![a-z])", text):
            return convention
    return None


def to_power(values: Doubles, convention: str) -> Doubles:
    """Return A_l for the values of l = 0, 1, ... in a convention."""
    l = np.arange(float(values.size))
    if convention == "dl":
        return np.concatenate([[0.0], values[1:] * (2 * np.pi / (l[1:] * (l[1:] + 1)))])
    return values * (4 * np.pi / (2 * l + 1)) if convention == "degree" else values
