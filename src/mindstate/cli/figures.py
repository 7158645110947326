"""`mindstate figures`: write the figures of a run or a sweep for a paper."""

import argparse
from pathlib import Path

from mindstate.cli import printing
from mindstate.process import quick_imports

_COLUMN_RANGE_MM = (75, 130)  # 7-point text does not fit a narrower column, and two wider ones fit no page


def main(arguments: list[str]) -> int:
    """Run `mindstate figures`, and give the exit status."""
    options = _parser().parse_args(arguments)
    folder = options.run.expanduser()
    out = options.out.expanduser() if options.out else folder / "figures"
    with printing.own_warnings_only():
        with quick_imports():
            from mindstate.jobs._figures import write_figures
        names, notes = write_figures(folder, out, options.format, options.width)
    print(
        printing.paragraph(f"Wrote as .{options.format}, each with its numbers as .csv: {', '.join(names) or 'none'}.")
    )
    for note in notes:
        print(printing.paragraph(note))
    print(f"The figures, methods.md and references.bib: {out}")
    return 0


def _column_width(text: str) -> float:
    least, most = _COLUMN_RANGE_MM
    try:
        if least <= float(text) <= most:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} is not possible. Give the width of one column, from {least} to {most} mm")


def _parser() -> argparse.ArgumentParser:
    description = "Write the figures of a run or a sweep at a journal's size, with their numbers and the methods text."
    parser = argparse.ArgumentParser("mindstate figures", description=description)
    parser.add_argument("run", type=Path, metavar="RUN", help="the folder of a run, an evaluation or a sweep")
    parser.add_argument("--format", choices=["pdf", "svg", "png"], default="pdf", help="by default pdf")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the folder to write into; by default RUN/figures")
    parser.add_argument(
        "--width",
        type=_column_width,
        default=89.0,
        metavar="MM",
        help="the width of one column, by default 89; a figure of two columns is twice as wide, plus 5 mm",
    )
    return parser
