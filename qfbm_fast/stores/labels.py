"""What a user calls the field and its times, and in which order a store has its axes."""

import datetime
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np

from qfbm_fast import _checks

Epoch = str | datetime.date | np.datetime64

TIME_UNITS = ("seconds", "minutes", "hours", "days")
SPEC_PREFIX = "spec_"  # of the variables that only hold an array of the spec

# The names of all other variables, axes and entries that a store may have, whatever its run.
_TAKEN = frozenset(
    {
        *("time", "member", "level", "component"),
        *("lat", "lon", "cell", "vectors", "axis", "crs"),
        *("degree", "spectrum", "hurst", "rate"),
        *("checksums", "zarr.json"),
    }
)
_LONGEST_NAME = 255  # bytes, in most file systems; NetCDF allows 256


@dataclass(frozen=True)
class Labels:
    """The choices of `write` that leave the numbers as they are. The epoch is text, in UTC."""

    name: str = "field"
    units: str | None = None
    epoch: str | None = None
    time_unit: str | None = None
    time_first: bool = False

    @classmethod
    def checked(
        cls, name: Any, units: Any, epoch: Any, time_unit: Any, time_first: Any
    ) -> "Labels":
        _check_name(name)
        if units is not None:
            _check_units(units)
        if (epoch is None) != (time_unit is None):
            raise ValueError(
                "`epoch` and `time_unit` come together: one is the date of time 0, such as "
                f"2024-01-01, and the other says what a time of 1 is: {', '.join(TIME_UNITS)}."
            )
        if epoch is not None:
            epoch = _as_datetime(epoch).isoformat(sep=" ")
            if not isinstance(time_unit, str) or time_unit not in TIME_UNITS:
                raise ValueError(
                    f"`time_unit` must be one of {', '.join(TIME_UNITS)}, got {time_unit!r}."
                )
        return cls(name, units, epoch, time_unit, _checks.flag("time_first", time_first))

    def date(self, time: float) -> datetime.datetime | None:
        """Return the date of a time, or None if there is no epoch."""
        if self.epoch is None or self.time_unit is None:
            return None
        try:
            elapsed = datetime.timedelta(**{self.time_unit: time})
            return datetime.datetime.fromisoformat(self.epoch) + elapsed
        except OverflowError:
            raise ValueError(
                f"{time:g} {self.time_unit} after {self.epoch} is beyond the year 9999. Choose a "
                "shorter `time_unit`, or leave out `epoch` to store plain numbers."
            ) from None


def _check_name(name: Any) -> None:
    """Check for a name that NetCDF, Zarr and every file system allow."""
    _checks.instance("name", name, str, "text")
    # Some file systems ignore case, and in Zarr each variable is a folder.
    if name.casefold() in _TAKEN or name.casefold().startswith(SPEC_PREFIX):
        taken = ", ".join(sorted(_TAKEN))
        raise ValueError(
            f"`name` must differ from the names that a store uses itself, got {name!r}. Those are "
            f"{taken}, and all that begin with {SPEC_PREFIX}."
        )
    allowed = (
        name[:1].isalnum()
        and name.isprintable()
        and not name.endswith((" ", "."))
        and not set(name) & set("/\\")
        and unicodedata.is_normalized("NFC", name)
        and len(name.encode()) <= _LONGEST_NAME
    )
    if not allowed:
        raise ValueError(
            f"`name` must be one that NetCDF and Zarr allow, got {name!r}. Begin with a letter, go "
            f"on with letters, digits and underscores, and keep to {_LONGEST_NAME} bytes."
        )


def _check_units(units: Any) -> None:
    _checks.instance("units", units, str, "text, such as 'K' or 'm s-1'")
    if not units.strip() or not units.isprintable():
        raise ValueError(
            f"`units` must be one line of text, such as 'K' or 'm s-1', got {units!r}."
        )
    if "since" in units:
        raise ValueError(
            f"`units` are the field's, and with {units!r} readers would take its values for dates. "
            "To give the times dates, pass `epoch` and `time_unit`."
        )


def _as_datetime(epoch: Any) -> datetime.datetime:
    """Return an epoch in UTC. One without a time zone is taken to be in UTC, as CF does."""
    _checks.instance("epoch", epoch, Epoch, "a date, or text such as '2024-01-01 06:00'")
    try:
        if isinstance(epoch, np.datetime64):
            text = str(epoch.astype("datetime64[us]"))
        else:
            text = epoch.strip() if isinstance(epoch, str) else epoch.isoformat()
        moment = datetime.datetime.fromisoformat(text)
        if moment.tzinfo is not None:
            moment = moment.astimezone(datetime.UTC).replace(tzinfo=None)
    except (ValueError, OverflowError):
        raise ValueError(
            "`epoch` must be a date of the years 1 to 9999, such as 2024-01-01 or "
            f"2024-01-01T06:00, got {epoch!r}."
        ) from None
    return moment
