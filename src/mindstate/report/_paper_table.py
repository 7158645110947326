"""A paper's table as CSV, Markdown, LaTeX and a page."""

from collections.abc import Sequence
from pathlib import Path

from mindstate.report._text_tables import Captioned, as_latex, as_markdown
from mindstate.report.comparison import _write_methods
from mindstate.report.page import Section, write_page
from mindstate.results._paper_table import PaperTable
from mindstate.results.run import Run
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_text


def write_paper_table(folder: Path, paper: PaperTable, runs: Sequence[Run] = ()) -> None:
    """Write table.html, .md and .tex with all of the tables, and table.csv with the paper's own.

    The methods text of `runs` goes beside them.
    """
    write_spreadsheet(folder / "table.csv", paper.tables[paper.title])
    texts = [*paper.caveats, *paper.notes]
    tables = [Captioned(title, frame, paper.caption) for title, frame in paper.tables.items()]
    write_text(folder / "table.md", as_markdown(tables, after=texts))
    write_text(folder / "table.tex", as_latex(tables, after=texts))
    if runs:
        _write_methods(runs, folder)

    first, *others = (Section(title, paper.caption, table=frame) for title, frame in paper.tables.items())
    first.title, first.items = "The paper's figures and ours", paper.notes
    write_page(folder / "table.html", paper.title, paper.title, paper.caveats, [first, *others])
