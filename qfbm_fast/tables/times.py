"""Find the columns of a record that say when each value was taken, and put its rows on steps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qfbm_fast._kernels.arrays import Doubles
from qfbm_fast.tables import dates, steps
from qfbm_fast.tables.cells import CLOCK, DATE
from qfbm_fast.tables.steps import Timeline
from qfbm_fast.tables.table import SAMPLE_ROWS, Column, Table

# The columns that a date may be spread over, from the largest unit down.
YEAR = r"years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno"
_QUARTER = r"quarter|qtr"
_PARTS = (
    YEAR,
    rf"months?|mon?|mth|monat|mois|mes|{_QUARTER}",
    r"days?|dy|dd|tag|jour|d[íi]a",
    r"hours?|hr|hh",
    r"minutes?",
)
_DATE_NAME = re.compile(r"(\w+[ _])?(date([ _]?time)?|datum|fecha)")
TIME_NAME = re.compile(
    rf"t|times?([ _]?stamp)?|period|step|frame|week|(water|decimal)[ _]?year|{_DATE_NAME.pattern}|"
    + "|".join(_PARTS)
)
_COUNT_ROWS = "If each row is the next step of one series, pass `time=none`."


def _mostly(pattern: re.Pattern[str], column: Column) -> bool:
    """Say whether most of a column's cells have a pattern, and are no plain numbers."""
    if column.holds_numbers and np.isfinite(column.numbers).mean() > 0.5:
        return False
    cells = [str(cell) for cell in column.cells[:SAMPLE_ROWS]]
    return sum(bool(pattern.fullmatch(cell)) for cell in cells) > len(cells) / 2


def _n_distinct(column: Column) -> int:
    return len(set(column.cells))


def _counts(column: Column) -> bool:
    """Say whether a column mostly goes on by one and the same step, where it changes at all."""
    values = column.numbers
    for ordered in (values, np.sort(values))[: 1 + (_n_distinct(column) == values.size)]:
        changes = np.diff(ordered)
        changes = changes[np.isfinite(changes) & (changes != 0)]
        usual = np.median(changes) if changes.size > 1 else 0
        if usual and np.mean(abs(changes - usual) <= 0.15 * abs(usual)) > 0.7:
            return True
    return False


def unnamed_times(columns: list[Column], wanted: str | int | None) -> list[Column]:
    """Return the column that goes on like times, if there is one besides the values."""
    numeric = [column for column in columns if column.holds_numbers]
    if len(columns) < 2:
        return []
    for column in columns:
        is_labels = column not in numeric and _mostly(re.compile(r".*\d.*"), column)
        if is_labels and _n_distinct(column) == len(column.cells) > 1:
            return [column]  # such as FY1990 or 09:30, among which a skipped row would go unnoticed
    found = []
    for column in numeric if len(numeric) > 1 else []:
        rises_first = column is numeric[0] and np.all(np.diff(column.numbers) > 0)
        is_packed = _n_distinct(column) > 1 and dates.unpacked(column.numbers[:SAMPLE_ROWS])
        if wanted not in column.headings and (rises_first or is_packed or _counts(column)):
            found.append(column)
    # Row numbers serve as times only if no other column does.
    if len(found) > 1 and len(numeric) > 2 and found[0].holds_row_numbers:
        del found[0]
    return [max(found, key=_n_distinct)] if found else []


def named_times(table: Table, wanted: str | int | None) -> list[Column]:
    """Return the columns that together give a row's time, if dates or names show them.

    `wanted` is the column of values that was asked for, which may well be called "time".
    """
    dated = [column for column in table.columns if _mostly(DATE, column)]
    if dated:
        return dated[:1] + [column for column in table.columns if _mostly(CLOCK, column)][:1]
    parts: list[Column] = []
    for name in _PARTS:
        if not (found := table.named(re.compile(name))):
            break
        parts.append(found[0])
    if len(parts) > 1:
        return parts
    # A capital T is more often a temperature.
    named = [c for c in table.named(TIME_NAME) if not re.match(r"T\b", c.name)]
    named = [column for column in named if wanted not in column.headings]
    return [max(named, key=_n_distinct)] if named else []


def _jumps_like_packed_dates(times: Doubles) -> bool:
    """Say whether numbers leap over the end of every hundred or the like, as from 1259 to 1300."""
    for _ in range(6):  # 12.59 counts as 1259
        times = times if np.allclose(times, np.rint(times), rtol=0, atol=1e-3) else 10 * times
    times = np.unique(np.rint(times))
    is_leap = np.diff(times) > 1.5 * np.diff(times).min(initial=np.inf)
    for base in 10.0 ** np.arange(1, 7):
        carries = np.diff(times // base) != 0
        if carries.any() and is_leap[carries].all() and 0 < (times % base).max() <= 0.6 * base:
            return True
    return False


def _turns(timeline: Timeline) -> NDArray[np.intp]:
    """Return the rows at which the times change their direction."""
    directions = np.sign(np.diff(timeline.positions))
    return np.flatnonzero(directions[1:] * directions[:-1] < 0) + 2


@dataclass
class Times:
    """The columns of a row's time. If the user chose them, leaps and disorder are believed."""

    columns: list[Column]
    are_chosen: bool

    def timeline(self, date_format: str | None) -> Timeline:
        """Return the equal steps that the times lie on."""
        first = self.columns[0]
        if date_format == "number":
            return self._of_numbers(may_be_packed=False)
        if date_format is not None or _mostly(DATE, first):
            return self._of_dates([" ".join(cells) for cells in self._texts()], date_format)
        if len(self.columns) > 1:
            mark = "Q" if self.columns[1].is_named(re.compile(_QUARTER)) else ""
            rows = self._texts()
            texts = [
                dates.joined(year, mark + part.lstrip("Qq"), *rest) for year, part, *rest in rows
            ]
            return self._of_dates(texts, None)
        unpacked = dates.unpacked(first.numbers)
        if unpacked is None and first.is_named(_DATE_NAME):
            unpacked = dates.from_spreadsheet(first.numbers)
        return self._of_dates(unpacked, None) if unpacked else self._of_numbers(may_be_packed=True)

    def _texts(self) -> list[list[str]]:
        rows = zip(*(column.cells for column in self.columns), strict=True)
        return [[str(cell).removesuffix(".0") for cell in cells] for cells in rows]

    def _refusal(self, row: int, problem: str) -> ValueError:
        time = " ".join(column.cell(row) for column in self.columns)
        where = f"{self.columns[0].place(row)} has the time {time!r} in {self.columns[0]}"
        return ValueError(f"{where}, {problem}")

    def _unreadable(self, row: int) -> ValueError:
        return self._refusal(
            row,
            "which is no number or date in the form of the other rows. Mend it, or give the form "
            "as in `date_format=%d.%m.%Y`. If these are no times, choose them with `time`. "
            + _COUNT_ROWS,
        )

    def _of_numbers(self, may_be_packed: bool) -> Timeline:
        times = self.columns[0].numbers
        if not np.isfinite(times).all():
            raise self._unreadable(int(np.isfinite(times).argmin()))
        if may_be_packed and _jumps_like_packed_dates(times):
            raise self._refusal(
                0,
                "and the times jump like packed dates. Give their form, as in `date_format=%y%m%d` "
                "or `date_format=%H%M`. If they are plain numbers, pass `date_format=number`.",
            )
        return self._checked(steps.of_numbers(times), self.are_chosen or not may_be_packed)

    def _of_dates(self, texts: Sequence[str], date_format: str | None) -> Timeline:
        """Read dates in the one way that makes a record of all of them."""
        readings = list(dates.readings(texts, date_format))
        fitting = [reading for reading in readings if not np.isnat(reading.moments).any()]
        if not fitting:
            misfits = min((np.isnat(r.moments) for r in readings), key=np.sum, default=np.ones(1))
            raise self._unreadable(int(misfits.argmax()))
        found, errors = [], []
        for reading in fitting:
            try:
                timeline = reading.timeline()
                if "%y" in reading.form and _turns(timeline).size:
                    problem = "where the years turn back. Write them with four digits."
                    raise self._refusal(_turns(timeline)[0], problem)
                found.append((reading, self._checked(timeline, self.are_chosen)))
            except ValueError as error:
                errors.append(error)
        if not found:
            raise errors[0]
        (reading, timeline), *others = found
        for other, _ in others:
            if (differs := other.moments != reading.moments).any():
                row = int(differs.argmax())
                days = [str(each.moments[row])[:10] for each in (reading, other)]
                raise self._refusal(
                    row,
                    f"which may be {days[0]} or {days[1]}. Give its form, as in "
                    "`date_format=%d/%m/%Y` or `date_format=%m/%d/%Y`.",
                )
        return timeline

    def _checked(self, timeline: Timeline, is_believed: bool) -> Timeline:
        """Refuse times that are between steps, that come twice, or that seem mistyped."""
        positions, place = timeline.positions, self.columns[0].place
        uneven = f"In Python, qf.fit takes uneven times. {_COUNT_ROWS}"
        if positions.min() < 0:
            problem = f"which is no whole number of steps from the others. {uneven}"
            raise self._refusal(int(positions.argmin()), problem)
        order = np.argsort(positions, kind="stable")
        leaps = np.diff(positions[order])
        if (leaps == 0).any():
            at = int(leaps.argmin())
            raise self._refusal(
                order[at + 1],
                f"as has {place(order[at])}. Keep one series in the file, with one row for each "
                "time. If the time is in other columns or in several, name them from the year "
                f"down, as in `time=0,1`. {_COUNT_ROWS}",
            )
        confirm = f"pass `time={','.join(str(column.position) for column in self.columns)}`"
        share = positions.size / (positions.max() + 1)
        if share < (0.1 if is_believed else 0.5):
            at = int(leaps.argmax())
            raise self._refusal(
                order[at + 1],
                f"which is {leaps[at]} steps of {timeline.step} after {place(order[at])}, and "
                f"{1 - share:.1%} of the record would be gaps. Mend the times. "
                + (uneven if share < 0.1 else f"If they are right, {confirm}."),
            )
        turns = _turns(timeline)
        if turns.size and share < 1 and not is_believed:  # a mistyped time would leave a gap
            problem = f"where the times turn back. Mend them, or if they are right, {confirm}."
            raise self._refusal(turns[0], problem)
        return timeline
