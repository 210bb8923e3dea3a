"""Have xarray decode a store's times, also outside the years 1678 to 2261 of its nanoseconds.

Import this module only once xarray is known to be there.
"""

import datetime
from typing import Any

import numpy as np
import xarray
from xarray.coders import CFDatetimeCoder

from qfbm_fast.stores.labels import TIME_UNITS


class _Dates(CFDatetimeCoder):
    """Falls back on microseconds, where xarray would warn and need the package cftime."""

    def decode(self, variable: Any, name: Any = None) -> Any:
        unit, _, epoch = str(variable.attrs.get("units")).partition(" since ")
        if name != "time" or unit not in TIME_UNITS:
            return super().decode(variable, name)
        try:
            return CFDatetimeCoder(use_cftime=False).decode(variable, name)
        except ValueError:
            microseconds = datetime.timedelta(**{unit: 1}) // datetime.timedelta(microseconds=1)
            counts = np.rint(variable.values * microseconds).astype(np.int64)
            about = variable.attrs | {"units": f"microseconds since {epoch}"}
            coder = CFDatetimeCoder(use_cftime=False, time_unit="us")
            return coder.decode(xarray.Variable(variable.dims, counts, about), name)


# A field whose units are "days" holds numbers all the same.
DECODING: dict[str, Any] = {"decode_times": _Dates(), "decode_timedelta": False}
