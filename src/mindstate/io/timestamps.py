"""Read a column of times, in any common spelling, as seconds.

Each way of reading returns the seconds, and whether they are dated. Dated seconds are Unix time, counted from
1970. The others count from an unknown moment, which is enough to find the rate and the gaps.
"""

from datetime import UTC, datetime

import numpy as np
import polars as pl
from dateutil import parser

from mindstate.io.table import Cells, to_numbers

_TIME_OF_DAY = r"(?i)(?:(?<hour>\d{1,2}):)?(?<minute>\d{1,2}):(?<second>\d{1,2}(?:[.,]\d+)?)\s*(?<half>[ap]\.?m\.?)?"
_TIME_ZONE = r"\s*(Z|UTC|GMT|[+-]\d\d:?\d\d)$"
# With a fraction of fixed width, polars parses five times as fast, so that is tried first.
_ISO_FORMATS = ("%Y-%m-%d %H:%M:%S.%3f", "%Y-%m-%d %H:%M:%S%.f")
_MILLISECOND_ENDINGS = ("_ms", " ms", "(ms", "[ms", "millis", "milliseconds")

_MINUTE = 60.0  # seconds
_HOUR = 3600.0
_DAY = 86400.0

# Unix times, in seconds.
_EARLIEST_DATE = 6e8  # 1989
_EARLIEST_BARE_NUMBER = 1e9  # 2001; a smaller number is not taken for a Unix time
_LATEST_DATE = 4e9  # 2096
_TICKS_PER_SECOND = (1.0, 1e3, 1e6, 1e9)

# A spreadsheet counts days since 1900.
_EARLIEST_SPREADSHEET_DAY = 3e4  # 1982
_LATEST_SPREADSHEET_DAY = 7e4  # 2091
_LONGEST_SPREADSHEET_STEP = 2e-5  # days, or 1.7 s
_SPREADSHEET_DAY_OF_1970 = 25569


def read_times(cells: Cells, column: int, rows: np.ndarray) -> tuple[np.ndarray, datetime | None]:
    """Read the timestamps of the samples.

    They may be dates with a time of day, times of day alone, Unix times, a spreadsheet's days, or plain seconds.
    Plain numbers are milliseconds if the column's title says so. A time zone is ignored.

    Parameters
    ----------
    cells : Cells
        The columns that were read from the table.
    column : int
        The position of the time column, which must have been read as text.
    rows : ndarray of int, shape (n_times,)
        The rows that hold a sample.

    Returns
    -------
    times : ndarray, shape (n_times,)
        The time of each sample, in seconds.
    start : datetime or None
        The date and time of the first sample, taken as UTC, if the file settles them.

    Raises
    ------
    MindstateError
        If a cell is not a time.
    """
    seconds, is_dated = _read_seconds(cells, column, rows)
    bad_samples = np.flatnonzero(~np.isfinite(seconds))
    if bad_samples.size:
        raise cells.bad_cell(rows[bad_samples[0]], column, "is not a time")
    if is_dated and _EARLIEST_DATE < seconds[0] < _LATEST_DATE:
        return seconds, datetime.fromtimestamp(seconds[0], UTC)
    return seconds, None


def _read_seconds(cells: Cells, column: int, rows: np.ndarray) -> tuple[np.ndarray, bool]:
    """Choose the way of reading by the first sample's stamp."""
    untrimmed = cells.frame[str(column)]
    first_stamp = untrimmed[int(rows[0])] or ""
    if ":" not in first_stamp:
        numbers = to_numbers(cells.text(column).gather(rows))
        return _from_numbers(numbers.to_numpy(), cells.table.header[column])

    for iso_format in _ISO_FORMATS:
        stamps = untrimmed.str.to_datetime(iso_format, time_unit="us", strict=False, cache=False)
        stamps = stamps.gather(rows)
        if not stamps.null_count():
            microseconds = stamps.dt.epoch("us").to_numpy()
            return microseconds / 1e6, True
    return _from_text(cells.text(column).gather(rows))


def _from_numbers(values: np.ndarray, title: str) -> tuple[np.ndarray, bool]:
    """Tell the unit of bare numbers from their size, or from the column's title."""
    for ticks_per_second in _TICKS_PER_SECOND:
        if _EARLIEST_BARE_NUMBER < values[0] / ticks_per_second < _LATEST_DATE:
            return values / ticks_per_second, True
    if title.lower().rstrip(")] ").endswith(_MILLISECOND_ENDINGS):
        return values / 1e3, False
    if _are_spreadsheet_days(values):
        return (values - _SPREADSHEET_DAY_OF_1970) * _DAY, True
    return values, False


def _are_spreadsheet_days(values: np.ndarray) -> bool:
    if len(values) < 2 or not _EARLIEST_SPREADSHEET_DAY < values[0] < _LATEST_SPREADSHEET_DAY:
        return False
    mean_step = float(np.mean(np.diff(values)))
    return 0 < mean_step < _LONGEST_SPREADSHEET_STEP


def _from_text(text: pl.Series) -> tuple[np.ndarray, bool]:
    """Read the time of day from each stamp, and whatever stands around it as the date."""
    text = text.str.replace(_TIME_ZONE, "")
    fields = text.str.extract_groups(_TIME_OF_DAY).struct.unnest()
    seconds = _seconds_of_day(fields)
    dates = text.str.replace(_TIME_OF_DAY, " ").str.strip_chars(" ,T").fill_null("")

    if not dates[0]:
        # A clock alone starts again at midnight, or on the hour if it shows no hours.
        period = _DAY if fields["hour"][0] else _HOUR
        if np.isfinite(seconds).all():
            seconds = np.unwrap(seconds, period=period)
        return seconds, False

    midnights, is_dated = _read_dates(dates.unique().to_list())
    day_starts = dates.replace_strict(midnights, return_dtype=pl.Float64).to_numpy()
    return seconds + day_starts, is_dated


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
    begins_with_year = date[:4].isdigit()  # then the month always comes next
    try:
        day = parser.parse(date, dayfirst=day_first and not begins_with_year)
    except (ValueError, OverflowError):
        return np.nan
    return day.replace(tzinfo=UTC).timestamp()
