"""`mindstate curves`: how a run's score depends on its people, seconds and electrodes."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate import api
from mindstate.cli import printing

if TYPE_CHECKING:
    from mindstate.results.run import Run


def main(arguments: list[str]) -> int:
    """Run `mindstate curves`, and give the exit status."""
    options = _parser().parse_intermixed_args(arguments)
    with printing.own_warnings_only():
        run = api.curves(
            options.run,
            *options.overrides,
            people=options.people,
            electrodes=options.electrodes,
            width=options.width,
            trust=options.trust,
        )
    _print_curves(run)
    return 0


def _print_curves(run: "Run") -> None:
    from mindstate.results import _curves, summary
    from mindstate.results._sample_size import sample_size

    notes = _curves.Notes.of(run)
    for curve in _curves.X_COLUMNS:
        reason = _curves.why_not(run, curve)
        if reason:
            print("\n" + printing.paragraph(f"There is no curve of {curve}: {reason}."))
            continue
        sentences = _curves.left_out_sentences(notes, curve)
        table = _curves.read_curve(run, curve)
        if table is not None:
            rows = _curves.curve_rows(table, curve)
            print("\n" + printing.table(list(rows), rows.to_numpy().tolist()))
        if curve == "people":
            planned = sample_size(run)
            sentences += _curves.planning_sentences(planned, notes.width) if planned else []
        elif table is not None:
            sentences.append(_curves.electrodes_sentence(run, table, notes))
        print(printing.paragraph("\n".join(sentences)))
    print(printing.paragraph("\n".join(["", *summary.caveats(run.results)])))
    print(f"Tables: {run.path / 'curves'}\nReport: {run.path / 'report.html'}")


def _sizes(text: str) -> list[int]:
    try:
        return [] if text == "none" else [int(size) for size in text.strip("[]").split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text} should be whole numbers, such as 2,4,8, or none") from None


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mindstate curves",
        description="Train a run's folds again with fewer people and with fewer electrodes, and add the curves to its "
        "report. It first says how long that will take, and it resumes if it was stopped.",
    )
    parser.add_argument("run", type=Path, metavar="RUN", help="the run's folder, such as runs/first")
    parser.add_argument(
        "overrides",
        nargs="*",
        default=[],
        metavar="KEY=VALUE",
        help="data.root=DIR if the recordings have moved; also data.studies, init, trainer.accelerator, "
        "trainer.threads and trainer.parallel_folds",
    )
    for curve, what in {"people": "training people", "electrodes": "electrodes"}.items():
        parser.add_argument(
            f"--{curve}",
            type=_sizes,
            metavar="N,N",
            help=f"the numbers of {what} to try, or none to skip this curve; by default each is twice the last",
        )
    parser.add_argument(
        "--width",
        type=float,
        help="the width of the 95%% interval that the next study should have; by default the width that you last "
        "gave, or else 0.1",
    )
    parser.add_argument("--trust", action="store_true", help="allow the run's custom Python classes to run their code")
    return parser
