"""The ways to tabulate a spectrum, and how a file says which it uses."""

import re
from typing import Literal

import numpy as np

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables.table import Column, Table, plain_name

Convention = Literal["cl", "dl", "degree", "pp"]

CONVENTIONS = {
    "cl": "A_l itself",
    "dl": "l(l+1) A_l / 2pi",
    "degree": "(2l+1) A_l / 4pi",
    "pp": "[l(l+1)]^2 A_l / 2pi",
}
_UNCLEAR = "unclear"  # a formula that is none of these, so that the C_l in it is not believed
_HEALPY_COLUMNS = {"TEMPERATURE", "GRADIENT", "CURL", "G-T", "C-T", "C-G"}

_NOT_APPLIED = re.compile(r"\b(no|not|without|multiply|to (get|obtain))\b")
_SYMBOL = re.compile(r"(?<![a-z])([cda])(?:_?l|\(l\))(?:[tebp]{2})?s?(?![a-z])")  # Dl, C(l), DlTT
_LOOKALIKE = re.compile(r"\w+\.[a-z]{3,4}\b|\bDell\b")  # such as test_dl.dat

# These are matched against text without blanks or signs of multiplication, so "**2" is "2".
_SQUARE = r"(?:\^?2|²)(?!pi)"
_FACTORS = {
    "dl": re.compile(rf"(?:l\(l\+1\)|\(l\+1\)l)(?![)\]]?(?:\^|{_SQUARE}))"),
    "pp": re.compile(rf"[(\[]l\(l\+1\)[)\]]{_SQUARE}|l{_SQUARE}\(l\+1\){_SQUARE}"),
}
_OTHER_FORMULA = re.compile(r"\(2l\+1\)|(l(\^?2|²)|log\d*|ln|sqrt)[(_]?[cda]_?l|[cda]_?l/?[24]pi")

# Two fields, as in TE, Dl_TE, TxE, C_l^TE, phiphi or healpy's G-T (gradient and temperature).
_PAIR = re.compile(r"(?:[cd]_?(?:l|ell)[ _^]*)?([tebp])[x×_-]?([tebp])|([tgc])-([tgc])")


def check_convention(convention: str) -> None:
    """Check for the name of a convention."""
    if not isinstance(convention, str) or convention not in CONVENTIONS:
        raise ValueError(f"`convention` must be 'cl', 'dl', 'degree' or 'pp', got {convention!r}.")


def power_per_value(size: int, convention: str) -> Doubles:
    """Return A_l over the tabulated value from l = 0, or 0 where the convention cannot hold it."""
    l = np.arange(float(size))
    if convention == "cl":
        return np.ones(size)
    if convention == "degree":
        return 4 * np.pi / (2 * l + 1)
    weight = l * (l + 1) if convention == "dl" else (l * (l + 1)) ** 2
    return np.divide(2 * np.pi, weight, out=np.zeros(size), where=l > 0)


def from_power(power: Doubles, convention: str) -> Doubles:
    """Return the values in a convention, given A_0, A_1, ..."""
    factors = power_per_value(power.size, convention)
    return np.divide(power, factors, out=np.zeros(power.size), where=factors > 0)


def fields_of(column: Column) -> set[str]:
    """Return the one field that an auto-spectrum is named after, or the two of a cross-spectrum."""
    for heading in column.headings:
        name = re.sub("phi|\N{GREEK SMALL LETTER PHI}", "p", plain_name(heading))
        if pair := _PAIR.fullmatch("tt" if name == "temperature" else name):
            return set(pair.groups()) - {None}
    return set()


def stated_in(text: str) -> set[str]:
    """Return the conventions that a column's name or a comment states.

    >>> stated_in("[l(l+1)/2pi] C_l's"), stated_in("C_ell"), stated_in("TT")
    ({'dl'}, {'cl'}, set())
    """
    text = re.sub(r"[${}]", "", text.lower())
    text = re.sub(r"\\?ell(?![a-su-z])|\N{SCRIPT SMALL L}", "l", text)
    text = text.replace("\N{GREEK SMALL LETTER PI}", "pi").replace("\\", "")
    compact = re.sub(r"[\s*.·×]", "", text)
    if "(l+1)" in compact:
        is_applied = re.search(r"/\(?2pi", compact) and not _NOT_APPLIED.search(text)
        found = {name for name, factor in _FACTORS.items() if factor.search(compact)}
        return found if is_applied and found else {_UNCLEAR}
    if re.fullmatch(r"\(2l\+1\)[ca]_?l/\(?4pi\)?", compact):
        return {"degree"}
    if _OTHER_FORMULA.search(compact):
        return {_UNCLEAR}
    found = {"dl" if letter == "d" else "cl" for letter in _SYMBOL.findall(text)}
    return found if len(found) < 2 else {_UNCLEAR}


def stated_by(column: Column) -> set[str]:
    """Return the conventions that a column's name states."""
    return set().union(*(stated_in(heading[:200]) for heading in column.headings))


def convention_of(table: Table, column: Column, degrees: Column | None) -> tuple[str | None, str]:
    """Return the convention that a file states for a column, or None, and the reason."""
    names = [other.name for other in table.columns]
    # A title such as "l(l+1)/2pi C_l" may have a word for each column, and yet is no header.
    is_title = degrees is not None and bool(stated_by(degrees))
    said, reason = set() if is_title else stated_by(column), "by the column's name"
    if not said:
        for note in table.notes[:1000]:
            is_header = note.replace(",", " ").split() == " ".join(names).split() and not is_title
            said |= set() if is_header else stated_in(_LOOKALIKE.sub("", note[:1000]))
        # Comments speak of C_l whatever the columns hold, so only a factor is believed.
        said, reason = said - {"cl", _UNCLEAR}, "by a comment"
        if fields_of(column) != {"p"} and "pp" in said:
            said.add(_UNCLEAR)
    if len(said) == 1 and _UNCLEAR not in said:
        return said.pop(), reason
    if _HEALPY_COLUMNS.issuperset(names):
        return "cl", "as healpy writes it"
    return None, "it does not say which convention its values are in"
