"""`mindstate compare`: rank runs in a table and a page."""

import argparse
import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.cli import printing
from mindstate.errors import listing

if TYPE_CHECKING:
    from mindstate.report._text_tables import Captioned

_STATUS_FILES = ".jobs/*/status.json"  # in a sweep's folder; * is the job's number


def main(arguments: list[str]) -> int:
    """Run `mindstate compare`, and give the exit status."""
    options = _parser().parse_args(arguments)
    compare(options.folders, options.out or _default_out(options.folders))
    return 0


def compare(folders: Sequence[Path], out: Path) -> None:
    """Print a ranking of the runs in `folders`, and write it into `out` as comparison.html, .csv, .md, .tex, .json."""
    with printing.own_warnings_only():
        from mindstate.report._ranking_tables import adaptation_tables, inflation_tables, ranking_table, study_tables
        from mindstate.report.comparison import write_comparison
        from mindstate.results._study_groups import over_studies
        from mindstate.results.compare import find_runs, inflation, rank

        runs = find_runs(folders)
        rankings = rank(runs)
        inflated = inflation(runs)
        for ranking in rankings:
            _print_table(ranking_table(ranking), ranking.notes[1:])
        for table in [*adaptation_tables(rankings), *inflation_tables(inflated)]:
            _print_table(table)
        comparisons = over_studies(rankings)
        for comparison in comparisons:
            for table in study_tables([comparison]):
                _print_table(table)
            if notes := comparison.notes():
                print("\n" + printing.paragraph("\n".join(notes)))
        missing = _missing_jobs([*folders, out])
        printing.print_warnings(missing)
        write_comparison(out, rankings, inflated, comparisons, missing)
    print(f"\nComparison: {out / 'comparison.html'}, and the same as .csv, .md, .tex and .json")


def _job_statuses(sweep: Path) -> list[dict[str, Any]]:
    """Read what became of each job of a sweep's last command. Earlier releases noted no short `name`."""
    paths = sorted(sweep.glob(_STATUS_FILES), key=lambda path: int(path.parent.name))
    statuses = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    return [{"name": status["job"], **status} for status in statuses]


def _missing_jobs(folders: Sequence[Path]) -> list[str]:
    """Say in a sentence, if it is so, that jobs of these sweeps gave no run."""
    jobs = [job for folder in dict.fromkeys(map(Path.resolve, folders)) for job in _job_statuses(folder)]
    missing = [f"{job['name']} ({job['state']})" for job in jobs if job["state"] != "done"]
    return [f"The tables lack {len(missing)} of the {len(jobs)} jobs: {listing(missing)}."] if missing else []


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("mindstate compare", description="Rank runs by their validation scores.")
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="runs, or folders that hold runs")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="where the comparison goes; by default a sweep's own folder, or else a new folder in runs/",
    )
    return parser


def _default_out(folders: list[Path]) -> Path:
    is_one_sweep = len(folders) == 1 and not (folders[0] / "identity.json").exists()
    if is_one_sweep:
        return folders[0]
    return Path(f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S_%f}_comparison")


def _print_table(shown: "Captioned", notes: Sequence[str] = ()) -> None:
    print(f"\n{printing.printable(shown.title)}")
    print(printing.table(list(shown.table.columns), shown.table.itertuples(index=False)))
    print(printing.paragraph("\n".join([shown.caption, *notes])))
