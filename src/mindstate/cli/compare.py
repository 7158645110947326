"""`mindstate compare`."""

import argparse
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from mindstate.cli import printing


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("mindstate compare", description="Rank runs by their validation scores.")
    parser.add_argument("folders", nargs="+", type=Path, metavar="DIR", help="runs, or folders that hold runs")
    parser.add_argument("--out", type=Path, metavar="DIR", help="by default a sweep's own folder, else one in runs/")
    options = parser.parse_args(arguments)
    first, *others = options.folders
    is_sweep = not others and not (first / "identity.json").exists()
    default = first if is_sweep else Path(f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S_%f}_comparison")
    compare(options.folders, options.out or default)
    return 0


def compare(folders: Sequence[Path], out: Path) -> None:
    with printing.own_warnings_only():
        from mindstate.report.comparison import INFLATION, write_comparison
        from mindstate.results.compare import find_runs, inflation, rank

        runs = find_runs(folders)
        rankings, inflated = rank(runs), inflation(runs)
        for ranking in rankings:
            shown = ranking.table.drop(columns="run")
            print(f"\n{ranking.title}\n{printing.table(list(shown), shown.itertuples(index=False))}")
            print(printing.paragraph("\n".join(ranking.notes)))
        if not inflated.empty:
            print(f"\n{INFLATION}\n{printing.table(list(inflated), inflated.itertuples(index=False))}")
        write_comparison(out, rankings, inflated)
    print(f"\nComparison: {out / 'comparison.html'}, and the same as .csv, .md and .tex")
