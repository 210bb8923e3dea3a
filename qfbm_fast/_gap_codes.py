"""Find a number such as -999 that stands for a gap. Arrays and files get this one rule.

A value is taken for a code if it is both odd and far from the rest. The odder it is, by being a
usual code or by coming back exactly, the less far it needs to be. A true crash is far, but not odd.
"""

import numpy as np

from qfbm_fast._kernels.arrays import Doubles

_NINES = [10.0**whole - 10.0**-decimals for whole in range(2, 11) for decimals in range(4)]
_REPEATED_DIGITS = [888.0, *(float(digit * count) for digit in "678" for count in range(4, 7))]
_FILL_VALUES = [9.99e8, 9.999e20, 9.969209968386869e36, 3.4028234663852886e38, 1e99]
_POWERS_OF_TEN = [10.0**power for power in range(4, 39)]
_OF_EITHER_SIGN = np.round(
    [9.99, 9.999, *_NINES, *_REPEATED_DIGITS, *_FILL_VALUES, *_POWERS_OF_TEN], 3
)
_INTEGER_LIMITS = [-128, 127, 255, -32768, -32767, 32767, 65535, -(2**31), 2**31, 2**32, -(2**63)]
_USUAL_CODES = np.r_[_OF_EITHER_SIGN, -_OF_EITHER_SIGN, _INTEGER_LIMITS]
_CODES_OR_VALUES = (0, -1)  # these count as usual codes only if they come back
_ROUNDING = 1e-7  # of a code that was held as float32; it also takes in 2**31 - 1

# The jump to a code, over the largest jump between other values.
_JUMP_OF_AN_ODD_VALUE = 3.0
_JUMP_OF_A_CODE = 1.5
_DISTANCE_OF_A_LONE_VALUE = 50  # in ranges of the others: 200 deviations or so
_FEWEST_VALUES = 16  # the range of fewer says little
_FEWEST_DISTINCT = 8  # fewer values are classes or counts, of which any may come back

_VALUES_AT_A_TIME = 2**21  # of a batch


def find_gap_code(values: Doubles, *, uneven: bool = False) -> float | None:
    """Return a value that looks like a code for a gap, if there is one.

    Time is the last axis, and NaN marks the known gaps. At `uneven` times, one long step may well
    lead far away, so a value that is only far is no code.

    >>> flows = 100 + 15 * np.sin(np.arange(50.0) ** 2)
    >>> find_gap_code(flows), find_gap_code(np.r_[flows, -999, flows])
    (None, -999.0)
    """
    distinct, counts = np.unique(values, return_counts=True)
    n_known = np.searchsorted(distinct, np.nan)
    distinct, counts = distinct[:n_known], counts[:n_known]
    if distinct.size < 3:
        return None
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        usual = _usual_codes_among(distinct)
        code = _code_beyond_the_rest(distinct, usual, int(counts.sum()))
        if code is None:
            code = _code_that_jumps(values, distinct, counts, usual)
        if code is None and not uneven:
            code = _lone_value(distinct)
    return code


def refuse_gap_code(name: str, values: Doubles, *, uneven: bool) -> None:
    """Refuse an array that holds a code for a gap."""
    series = values.reshape(-1, values.shape[-1])
    for part in np.array_split(series, min(len(series), 1 + series.size // _VALUES_AT_A_TIME)):
        code = find_gap_code(part, uneven=uneven)
        if code is not None:
            raise ValueError(
                f"`{name}` holds {code:.12g}, which lies far from its other values and looks like "
                "a code for a gap. Replace it by NaN. If it is a true value, pass `check=False`."
            )


def working_bytes(n_values: int, per_series: int) -> int:
    """Return the most memory that `refuse_gap_code` takes."""
    return 8 * 8 * min(n_values, _VALUES_AT_A_TIME + per_series)


def _usual_codes_among(distinct: Doubles) -> list[int]:
    """Return the places of the usual codes among some sorted values."""
    margins = _ROUNDING * abs(_USUAL_CODES)
    first = np.searchsorted(distinct, _USUAL_CODES - margins)
    stop = np.searchsorted(distinct, _USUAL_CODES + margins)
    return sorted(set(first[stop > first].tolist()))


def _code_beyond_the_rest(distinct: Doubles, usual: list[int], n_values: int) -> float | None:
    """Find a usual code that is further from the other values than they are from each other."""
    if not 0 < len(usual) <= distinct.size - 2:
        return None
    low, high = np.delete(distinct, usual)[[0, -1]]
    are_few = n_values < _FEWEST_VALUES
    reach = (high - low) * (_DISTANCE_OF_A_LONE_VALUE if are_few else 1)
    for code in distinct[usual].tolist():
        is_far = max(low - code, code - high) > max(reach, abs(code) / 2)
        if is_far or (code < 0 <= low and not are_few):
            return float(code)
    return None


def _code_that_jumps(
    values: Doubles, distinct: Doubles, counts: np.ndarray, usual: list[int]
) -> float | None:
    """Find an odd value that is further from its neighbours in time than any other is."""
    least_jumps = {}
    for place in 0, 1, -2, -1:
        comes_back = counts[place] > 1
        is_suspect = distinct[place] in _CODES_OR_VALUES
        if comes_back or is_suspect:
            least = _JUMP_OF_A_CODE if comes_back and is_suspect else _JUMP_OF_AN_ODD_VALUE
            least_jumps[distinct[place]] = least
    least_jumps.update(dict.fromkeys(distinct[usual], _JUMP_OF_A_CODE))
    if not least_jumps or distinct.size - len(least_jumps) < _FEWEST_DISTINCT:
        return None

    # Each series is measured in the geometric mean of its own jumps, which outliers hardly move.
    # The largest jump of all then grows with the batch, as chance does.
    series = values.reshape(-1, values.shape[-1])
    jumps = abs(np.diff(series))
    moves = jumps > 0
    units = np.exp(np.log(jumps).sum(axis=1, where=moves) / moves.sum(axis=1))
    jumps /= units[:, np.newaxis]
    is_plain = ~np.isnan(series) & ~np.isin(series, list(least_jumps))
    rows = np.nonzero(is_plain)[0]
    plain_jumps = abs(np.diff(series[is_plain])) / units[rows[1:]]  # across gaps and codes too
    largest = np.fmax.reduce(plain_jumps, where=rows[1:] == rows[:-1], initial=0.0)
    for code, least_jump in least_jumps.items():
        is_code = series == code
        if code == 0:
            is_code[:, 0] = False  # where paths begin
        borders = is_code[:, 1:] & is_plain[:, :-1] | is_code[:, :-1] & is_plain[:, 1:]
        sizes = np.sort(jumps[borders])
        if sizes.size and sizes[(sizes.size - 1) // 2] > least_jump * largest:
            return float(code)
    return None


def _lone_value(distinct: Doubles) -> float | None:
    """Find an extreme that is so far out that the other values would count for nothing."""
    if distinct.size > _FEWEST_DISTINCT:
        limit = _DISTANCE_OF_A_LONE_VALUE * (distinct[-2] - distinct[1])
        for extreme, next_to_it in distinct[:2], distinct[:-3:-1]:
            if abs(extreme - next_to_it) > limit:
                return float(extreme)
    return None
