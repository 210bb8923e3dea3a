"""What the name of a column in a spectrum file says about it."""

import re

from qfbm_fast.tables.conventions import stated_conventions
from qfbm_fast.tables.table import plain_name

_DEGREES = re.compile(
    r"((multipole|degree)s?[ _.]?)?(l|ell|\N{SCRIPT SMALL L})s?|multipoles?( moment)?|degrees?"
    r"|(l|ell)[ _.]?(eff|mean|cent(er|re)|bin)"
)
_OTHER_AXIS = re.compile(r"k|wave[ _]?(number|length)|freq(uency)?|angle|theta|bin([ _]?cent\w*)?")
_FIELD = re.compile(r"[tebp]{2}|temperature")
_EVERYDAY_WORD = re.compile(r"power|spectrum|signal|values?")
_ERROR_BAR = re.compile(r"[+\-±].*|d[cd]_?l|.*(err|sigma|std|uncert).*")

# Two fields, as in TE, Dl_TE, TxE, C_l^TE, phiphi or healpy's G-T (gradient and temperature).
_LETTER = r"phi|\N{GREEK SMALL LETTER PHI}|[tebp]"
_SYMBOL = r"(?:[cd]_?(?:l|ell)[ _^]*)?"
_PAIR = re.compile(rf"{_SYMBOL}({_LETTER})[x×_-]?({_LETTER})|([tgc])-([tgc])")
_LENSING = ("p", "phi", "\N{GREEK SMALL LETTER PHI}")


def names_degrees(name: str) -> bool:
    return bool(_DEGREES.fullmatch(plain_name(name)))


def names_other_axis(name: str) -> bool:
    return bool(_OTHER_AXIS.fullmatch(plain_name(name)))


def names_error_bar(name: str) -> bool:
    return bool(_ERROR_BAR.fullmatch(plain_name(name)))


def is_technical_name(name: str) -> bool:
    """Say whether a name is a spectrum's symbol or field, such as Dl or TT."""
    return bool(_FIELD.fullmatch(plain_name(name)) or stated_conventions(name, is_name=True))


def names_spectrum(name: str) -> bool:
    return is_technical_name(name) or bool(_EVERYDAY_WORD.fullmatch(plain_name(name)))


def is_known_name(name: str) -> bool:
    """Say whether a cell is a name for degrees or for a spectrum, and not a sentence."""
    name = name[:100]
    is_short = plain_name(name).count(" ") < 2
    return names_degrees(name) or (is_short and names_spectrum(name))


def fields_of(name: str) -> set[str]:
    """Return the one field of an auto-spectrum's name, or the two of a cross-spectrum's.

    >>> fields_of("6:phiphi"), sorted(fields_of("Dl_TE")), fields_of("power")
    ({'p'}, ['e', 't'], set())
    """
    pair = _PAIR.fullmatch(plain_name(name))
    if pair is None:
        return set()
    return {"p" if letter in _LENSING else letter for letter in pair.groups() if letter}


def names_lensing_potential(name: str) -> bool:
    return fields_of(name) == {"p"}
