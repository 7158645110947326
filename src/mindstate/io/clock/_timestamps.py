"""Read a column of times, in any common spelling, as seconds.

Dated seconds are Unix time, counted from 1970. The others count from an unknown moment, which is enough to find the
rate and the gaps.
"""

import re
from array import array
from datetime import UTC, datetime

import numpy as np
import polars as pl
from dateutil import parser

from mindstate.io.text._cells import Cells
from mindstate.io.text._numerals import to_numbers

_TIME_OF_DAY = r"(?i)(?:(?<hour>\d{1,2}):)?(?<minute>\d{1,2}):(?<second>\d{1,2}(?:[.,]\d+)?)\s*(?<half>[ap]\.?m\.?)?"
_TIME_ZONE = r"\s*(Z|UTC|GMT|[+-]\d\d:?\d\d)$"
# With a fraction of fixed width, polars parses five times as fast, so that is tried first.
_ISO_FORMATS = ("%Y-%m-%d %H:%M:%S.%3f", "%Y-%m-%d %H:%M:%S%.f")
_TICKS_BY_UNIT = {1e3: "ms|msec|millis|milliseconds", 1e6: "[uµμ]s|usec|micros|microseconds", 1e9: "ns|nanoseconds"}

_MINUTE = 60.0  # seconds
_HOUR = 3600.0
_DAY = 86400.0

# Unix times, in seconds.
_EARLIEST_DATE = 6e8  # 1989
_EARLIEST_BARE_NUMBER = 1e9  # 2001; a smaller number is not taken for a Unix time
_LATEST_DATE = 4e9  # 2096
_LARGEST_STAMP = 1e20  # in any unit
_TICKS_PER_SECOND = (1.0, 1e3, 1e6, 1e9)

# A spreadsheet counts days since 1900.
_EARLIEST_SPREADSHEET_DAY = 3e4  # 1982
_LATEST_SPREADSHEET_DAY = 7e4  # 2091
_LONGEST_SPREADSHEET_STEP = 2e-5  # days, or 1.7 s
_SPREADSHEET_DAY_OF_1970 = 25569


class TimeColumn:
    """Gather a table's timestamps block by block: dates, times of day, Unix times, a spreadsheet's days or numbers.

    Plain numbers are seconds unless `unit`, the column's title or unit, ends in ms, µs or ns. A time zone is ignored.
    """

    def __init__(self, column: int, unit: str) -> None:
        self.column = column
        self.unit = unit
        self._values = array("d")  # grows in place, so that no second copy is needed
        self._holds_clock_times: bool | None = None  # the first stamp decides
        self._shows_hours = False
        self._is_dated = False
        self._dates: list[tuple[int, int, str]] = []  # the samples from and to which each date is still to be added

    def add(self, cells: Cells, rows: np.ndarray) -> None:
        """Take the stamps in those `rows` of a block that hold a sample. The column must have been read as text."""
        untrimmed = cells.frame[str(self.column)]
        if len(rows) < len(untrimmed):
            is_sample = np.zeros(len(untrimmed), bool)
            is_sample[rows] = True
            untrimmed = untrimmed.filter(is_sample)  # much faster than gathering
        if self._holds_clock_times is None and cells.values(self.column).gather(rows).is_not_null().any():
            self._holds_clock_times = ":" in cells.values(self.column).gather(rows).drop_nulls()[0]

        values = self._read_plainly(untrimmed)
        if values is None:
            stamps = cells.values(self.column).gather(rows)
            if self._holds_clock_times:
                values = self._read_clock_times(stamps)
                is_bad = np.isnan(values) & stamps.is_not_null().to_numpy()
            else:
                numbers = to_numbers(stamps)
                values = numbers.to_numpy()
                is_bad = (numbers.is_null() & stamps.is_not_null()).to_numpy()
            if is_bad.any():
                raise cells.bad_cell(rows[np.argmax(is_bad)], self.column, "is not a time")
        self._values.frombytes(values.tobytes())

    def finish(self) -> tuple[np.ndarray, datetime | None]:
        """Give each sample's time in seconds, NaN where it is missing, and the start, taken as UTC, if it is known."""
        times = np.frombuffer(self._values)
        times[~(np.abs(times) < _LARGEST_STAMP)] = np.nan
        is_known = ~np.isnan(times)
        if not is_known.any():
            return times, None
        first = int(np.argmax(is_known))

        is_dated = self._is_dated
        if not self._holds_clock_times:
            is_dated = _numbers_to_seconds(times, first, self.unit)
        elif self._dates:
            midnights, is_dated = _read_dates(list(dict.fromkeys(date for _, _, date in self._dates)))
            for start, stop, date in self._dates:
                times[start:stop] += midnights[date]
        elif not is_dated:
            # A clock alone starts again at midnight, or on the hour if it shows no hours.
            times[is_known] = np.unwrap(times[is_known], period=_DAY if self._shows_hours else _HOUR)

        if is_dated and _EARLIEST_DATE < times[first] < _LATEST_DATE:
            return times, datetime.fromtimestamp(times[first], UTC)
        return times, None

    def _read_plainly(self, stamps: pl.Series) -> np.ndarray | None:
        """Read a block of bare numbers or of ISO times, which is fast. Any other gives None."""
        if not self._holds_clock_times:
            numbers = stamps.cast(pl.Float64, strict=False)
            return None if numbers.null_count() else numbers.to_numpy()
        for iso_format in _ISO_FORMATS:
            moments = stamps.str.to_datetime(iso_format, time_unit="us", strict=False, cache=False)
            if not moments.null_count():
                self._is_dated = self._is_dated or len(stamps) > 0
                return moments.to_physical().to_numpy() / 1e6
        return None

    def _read_clock_times(self, stamps: pl.Series) -> np.ndarray:
        """Return the time of day of each stamp, and note whatever stands around it as the date."""
        stamps = stamps.str.replace(_TIME_ZONE, "")
        fields = stamps.str.extract_groups(_TIME_OF_DAY).struct.unnest()
        self._shows_hours = self._shows_hours or fields["hour"].is_not_null().any()
        dates = stamps.str.replace(_TIME_OF_DAY, " ").str.strip_chars(" ,T").fill_null("")

        start = len(self._values)
        for length, date in dates.rle().struct.unnest().iter_rows():
            if date:
                self._dates.append((start, start + length, date))
            start += length
        return _seconds_of_day(fields)


def read_times(cells: Cells, column: int, rows: np.ndarray) -> tuple[np.ndarray, datetime | None]:
    """Do the work of `TimeColumn` for a table that was read whole."""
    times = TimeColumn(column, cells.table.title(column))
    times.add(cells, rows)
    return times.finish()


def _numbers_to_seconds(values: np.ndarray, first: int, unit: str) -> bool:
    """Convert bare numbers in place, by their size or by the column's unit. Return whether they are dated."""
    for ticks_per_second in _TICKS_PER_SECOND:
        if _EARLIEST_BARE_NUMBER < values[first] / ticks_per_second < _LATEST_DATE:
            values /= ticks_per_second
            return True
    for ticks_per_second, spellings in _TICKS_BY_UNIT.items():
        if re.search(rf"(?i)(^|[^a-z]|time|stamp)({spellings})[)\] ]*$", unit):
            values /= ticks_per_second
            return False
    if _are_spreadsheet_days(values[first:]):
        values -= _SPREADSHEET_DAY_OF_1970
        values *= _DAY
        return True
    return False


def _are_spreadsheet_days(values: np.ndarray) -> bool:
    if len(values) < 2 or not _EARLIEST_SPREADSHEET_DAY < values[0] < _LATEST_SPREADSHEET_DAY:
        return False
    mean_step = float(np.nanmax(values) - values[0]) / (len(values) - 1)
    return 0 < mean_step < _LONGEST_SPREADSHEET_STEP


def _seconds_of_day(fields: pl.DataFrame) -> np.ndarray:
    hours = fields["hour"].cast(pl.Float64).fill_null(0).to_numpy()
    half_of_day = fields["half"].str.slice(0, 1).str.to_lowercase().fill_null("").to_numpy()
    hours = np.where(half_of_day == "a", hours % 12, hours)
    hours = np.where(half_of_day == "p", hours % 12 + 12, hours)
    minutes = fields["minute"].cast(pl.Float64).to_numpy()
    seconds = to_numbers(fields["second"]).to_numpy()
    return hours * _HOUR + minutes * _MINUTE + seconds


def _read_dates(dates: list[str]) -> tuple[dict[str, float], bool]:
    """Return the Unix time at which each date begins, and whether that reading is certain."""
    # 01/02 has two readings. The one that keeps the recording shortest serves for its sample clock.
    # It is certain if the recording passes midnight, or if both readings agree.
    month_first = {date: _midnight(date, day_first=False) for date in dates}
    day_first = {date: _midnight(date, day_first=True) for date in dates}
    midnights = min(month_first, day_first, key=_seconds_spanned)
    is_certain = len(dates) > 1 or month_first == day_first
    return midnights, is_certain


def _seconds_spanned(midnights: dict[str, float]) -> float:
    """Measure from the first date to the last. A reading that fails on any date spans forever."""
    span = np.ptp(list(midnights.values()))
    return np.inf if np.isnan(span) else span


def _midnight(date: str, day_first: bool) -> float:
    """Give the Unix time at which a date begins, or NaN if it is no date."""
    begins_with_year = date[:4].isdigit()  # then the month always comes next
    try:
        day = parser.parse(date, dayfirst=day_first and not begins_with_year)
    except (ValueError, OverflowError):
        return np.nan
    return day.replace(tzinfo=UTC).timestamp()
