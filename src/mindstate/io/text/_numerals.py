"""Read numbers as spreadsheets in any country write them."""

import polars as pl

_GROUPING_MARKS = "[\u00a0\u202f'’]"  # no-break spaces and apostrophes
_GROUPED_BY_SPACE = r"(\d) (\d{3})"  # 1 234
_GROUPED_BY_POINTS = r"^[-+]?[1-9]\d{0,2}(\.\d{3})+$"  # 1.234.567
_GROUPED_BY_COMMAS = r"^[-+]?\d{1,3}(,\d{3})+(\.\d*)?$"  # 1,234,567.8
_ENDS_IN_FRACTION = r"\.\d*$"


def to_numbers(cells: pl.Series) -> pl.Series:
    """Convert a column of trimmed text, with any decimal mark and grouping of thousands. Other cells become null.

    As 1,234 has two readings, a comma is the decimal mark unless the column has a point that cannot be a grouping.
    """
    cells = cells.str.replace_all(_GROUPING_MARKS, "")
    cells = cells.str.replace("−", "-", literal=True)  # the typographic minus
    cells = cells.str.replace_all(_GROUPED_BY_SPACE, "${1}${2}")
    if cells.str.contains(",", literal=True).any():
        cells = _resolve_commas(cells)
    return cells.cast(pl.Float64, strict=False)


def _resolve_commas(cells: pl.Series) -> pl.Series:
    """Drop the commas if they group thousands, and otherwise make them decimal points."""
    has_decimal_point = cells.str.contains(_ENDS_IN_FRACTION) & ~cells.str.contains(_GROUPED_BY_POINTS)
    if has_decimal_point.any():
        is_grouped = cells.str.contains(_GROUPED_BY_COMMAS).fill_null(False)
        without_commas = cells.str.replace_all(",", "", literal=True)
        return without_commas.zip_with(is_grouped, cells)  # any other comma stays, and makes its cell bad
    without_points = cells.str.replace_all(".", "", literal=True)
    return without_points.str.replace(",", ".", literal=True)
