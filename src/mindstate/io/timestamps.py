"""Read a column of times, in any common spelling, as seconds."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
from dateutil import parser

from mindstate.io.table import Cells, to_numbers

_CLOCK = r"(?i)(?:(?<h>\d{1,2}):)?(?<m>\d{1,2}):(?<s>\d{1,2}(?:[.,]\d+)?)\s*(?<half>[ap]\.?m\.?)?"
_ZONE = r"\s*(Z|UTC|GMT|[+-]\d\d:?\d\d)$"
_DAY = 86400.0


def read_times(cells: Cells, column: int, rows: np.ndarray) -> tuple[np.ndarray, datetime | None]:
    """Return the times of `rows` in seconds, and the date of the first if the file settles it."""
    text = cells.frame[str(column)]
    if ":" in (text[int(rows[0])] or ""):
        # With a fixed width, polars parses five times as fast.
        for fraction in (".%3f", "%.f"):
            stamps = text.str.to_datetime(f"%Y-%m-%d %H:%M:%S{fraction}", time_unit="us", strict=False, cache=False)
            if not (stamps := stamps.gather(rows)).null_count():
                seconds, dated = stamps.dt.epoch("us").to_numpy() / 1e6, True
                break
        else:
            seconds, dated = _from_spelled(cells.text(column).gather(rows))
    else:
        numbers = to_numbers(cells.text(column).gather(rows)).to_numpy()
        seconds, dated = _from_numbers(numbers, cells.table.header[column])
    bad = np.flatnonzero(~np.isfinite(seconds))
    if bad.size:
        raise cells.bad_cell(rows[bad[0]], column, "is not a time")
    plausible = dated and 6e8 < seconds[0] < 4e9
    return seconds, datetime.fromtimestamp(seconds[0], UTC) if plausible else None


def _from_numbers(values: np.ndarray, title: str) -> tuple[np.ndarray, bool]:
    for per_second in (1.0, 1e3, 1e6, 1e9):  # Unix time
        if 1e9 < values[0] / per_second < 4e9:
            return values / per_second, True
    if title.lower().rstrip(")] ").endswith(("_ms", " ms", "(ms", "[ms", "millis", "milliseconds")):
        return values / 1e3, False
    steps = np.diff(values)
    if steps.size and 3e4 < values[0] < 7e4 and 0 < np.mean(steps) < 2e-5:  # a spreadsheet's days since 1900
        return (values - 25569) * _DAY, True
    return values, False


def _from_spelled(text: pl.Series) -> tuple[np.ndarray, bool]:
    text = text.str.replace(_ZONE, "")
    parts = text.str.extract_groups(_CLOCK).struct.unnest()
    hours = parts["h"].cast(pl.Float64).fill_null(0).to_numpy()
    half = parts["half"].str.slice(0, 1).str.to_lowercase().fill_null("").to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "p"))
    seconds = hours * 3600 + parts["m"].cast(pl.Float64).to_numpy() * 60 + to_numbers(parts["s"]).to_numpy()
    dates = text.str.replace(_CLOCK, " ").str.strip_chars(" ,T").fill_null("")
    if not dates[0]:  # a clock alone starts again at midnight, or on the hour if it shows no hours
        period = _DAY if parts["h"][0] else 3600.0
        return np.unwrap(seconds, period=period) if np.isfinite(seconds).all() else seconds, False
    # 01/02 has two readings. The one that keeps the recording shortest serves for its sample clock.
    readings = [{date: _midnight(date, first) for date in dates.unique()} for first in (False, True)]
    days = min(readings, key=lambda r: np.nan_to_num(np.ptp(list(r.values())), nan=np.inf))
    settled = len(days) > 1 or readings[0] == readings[1]
    return seconds + dates.replace_strict(days, return_dtype=pl.Float64).to_numpy(), settled


def _midnight(date: str, day_first: bool) -> float:
    try:
        day = parser.parse(date, dayfirst=day_first and not date[:4].isdigit())
    except (ValueError, OverflowError):
        return np.nan
    return day.replace(tzinfo=UTC).timestamp()
