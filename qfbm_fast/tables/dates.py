"""Read a column of dates. A cell such as 01/02/2024 has several readings, and so may a column."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas
from numpy.typing import NDArray

from qfbm_fast.tables.cells import DATE

# Of a day whose numbers and words have one blank between them.
_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y", "%Y%m%d", "%G w %V"),
    *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y"),
    *("%Y %m", "%m %Y", "%Y m %m", "%b %Y", "%b %y", "%Y %b"),
)


class Reading(NamedTuple):
    form: str
    moments: NDArray[Any]  # local times, with NaT where the format does not fit
    zones: NDArray[Any]  # by which they are ahead of UTC


def _parsed(texts: Any, form: str) -> NDArray[Any]:
    """Return the moments that texts are in a format, in UTC, with NaT where it does not fit."""
    if re.search("%[VWU]", form) and not re.search("%[aAuw]", form):  # a week needs its day
        texts, form = [f"{text} 1" for text in texts], f"{form} %u"
    try:
        moments = pandas.to_datetime(list(texts), format=form, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise ValueError(f"`date_format` {form!r} is no format like %d.%m.%Y ({error}).") from None
    return moments.tz_localize(None).to_numpy("datetime64[us]")


def _spaced(day: str) -> str:
    """Return a day in the form that the formats expect.

    >>> _spaced("January 5, 2024"), _spaced("2024Q2")
    ('jan 5 2024', '2024 4')
    """
    day = re.sub(r"q(\d)", lambda quarter: f" {3 * int(quarter[1]) - 2} ", day.lower())
    return " ".join(re.findall(r"\d+|(?<![a-z])[a-z]{1,3}", day))


def readings(texts: list[str], date_format: str | None) -> Iterator[Reading]:
    """Yield the reading in the given format, or else those in the usual ones that fit any cell."""
    if date_format is not None:
        yield Reading(date_format, _parsed(texts, date_format), np.zeros(1, "timedelta64[us]"))
        return
    parts = pandas.Series(texts).str.extract(f"^{DATE.pattern}$", re.IGNORECASE)
    clocks = "1970-01-01 " + parts["clock"].fillna("0:00")  # which are never ambiguous
    local = _parsed(clocks, "mixed")
    zones = local - _parsed(clocks + parts["zone"].fillna(""), "mixed")
    which, days = pandas.factorize(parts["day"].fillna(""))
    spaced = [_spaced(day) for day in days]
    for form in _FORMATS:
        is_ruled_out = form.startswith("%m %d") and "." in days[0]  # points put the day first
        if not is_ruled_out and not np.isnat(_parsed(spaced[:50], form)).all():
            moments = _parsed(spaced, form)[which] + (local - np.datetime64("1970-01-01"))
            moments[np.isnat(zones)] = np.datetime64("NaT", "us")
            yield Reading(form, moments, zones)
