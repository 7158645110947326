"""Figures at a journal's size, and their files."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text

from mindstate.report._plot import Plot
from mindstate.report.style import _stamp, _StyledFigure, styled
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import atomic

COLUMN_MM = 89.0
MARKS = "marks"  # the last column of each figure's numbers
_GUTTER_MM = 5.0  # between two columns
_MM_PER_INCH = 25.4
_LEAST_POINTS = 6  # journals accept no smaller text
_WIDEST_IN_ONE_COLUMN = 5.8  # in inches on the report's page
_HEIGHT_SCALES = (7 / 9, 0.9)  # a figure's height shrinks no more than its text does, and always a little
_WITHOUT_DATE: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}


def for_print(plot: Plot, stamp: str, column_mm: float = COLUMN_MM) -> Figure:
    """Draw a figure one column wide, or two if it is wide on the report's page, with 7-point text and its stamp."""
    with styled(for_print=True):
        figure = plot.draw()
        page_width, page_height = figure.get_size_inches()
        width_mm = column_mm if page_width <= _WIDEST_IN_ONE_COLUMN else 2 * column_mm + _GUTTER_MM
        width = width_mm / _MM_PER_INCH
        least, most = _HEIGHT_SCALES
        figure.set_size_inches(width, page_height * min(max(width / page_width, least), most))
        for text in figure.findobj(Text):
            text.set_fontsize(max(float(text.get_fontsize()), _LEAST_POINTS))
        _stamp(figure, plot.stamp or stamp)
    if isinstance(figure, _StyledFigure):
        figure.for_print = True
    return figure


def write_plots(
    plots: Iterable[Plot], folder: Path, stamp: str = "", file_format: str = "pdf", column_mm: float = COLUMN_MM
) -> None:
    """Write each figure as NAME.pdf, .svg or .png, and its numbers as NAME.csv. Both carry the marks in `stamp`."""
    for plot in plots:
        figure = for_print(plot, stamp, column_mm)
        with styled(for_print=True), atomic(folder / f"{plot.name}.{file_format}") as scratch:
            figure.savefig(scratch, format=file_format, metadata=_WITHOUT_DATE[file_format])
        marks = plot.numbers.get(MARKS, plot.stamp or stamp)  # a sweep's rows may each have their own
        numbers = plot.numbers.drop(columns=MARKS, errors="ignore").assign(**{MARKS: marks})
        write_spreadsheet(folder / f"{plot.name}.csv", numbers)
