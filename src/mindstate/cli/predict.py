"""`mindstate predict`."""

import json
import sys
from pathlib import Path

from mindstate.cli import printing
from mindstate.cli.runs import check_target, open_run, run_parser
from mindstate.errors import MindstateError


def main(arguments: list[str]) -> int:
    parser = run_parser("predict", "Give a verdict for each recording.")
    parser.add_argument("files", nargs="+", metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print a JSON list")
    parser.add_argument("--windows", type=Path, metavar="CSV", help="write each window's probabilities")
    parser.add_argument("--html", type=Path, metavar="PAGE", help="write a page with a timeline of each recording")
    options = parser.parse_intermixed_args(arguments)
    check_target(options.windows, head=b"file,start,stop,p_")
    check_target(options.html, suffix=".html")
    with printing.own_warnings_only():
        predictor = open_run(options)
        import pandas as pd

        from mindstate.io import read_raw
        from mindstate.spreadsheet import write_spreadsheet

        found, rows = {}, []
        for name in options.files:
            try:
                found[name] = predictor.predict(read_raw(name, options.sfreq, unit=options.unit))
                rows.append({"file": name, **found[name].plain()})
            except MindstateError as error:  # one bad file does not stop the others
                print(printing.printable(str(error)), file=sys.stderr)
                rows.append({"file": name, **predictor.nothing(f"the file cannot be used: {error}").plain()})
        if found and options.windows:
            tables = {name: own.windows for name, own in found.items()}
            table = (
                pd.concat(tables, names=["file"])
                .reset_index("file")
                .assign(notes=" ".join(predictor.decision_rule.notes))
            )
            write_spreadsheet(options.windows, table)
        if found and options.html:
            from mindstate.report.timeline import write_timeline

            write_timeline(options.html, found)
    if options.json:
        print(json.dumps(rows, indent=1))
    else:
        for name, own in found.items():
            shares = ", ".join(f"{label} {p:.2f}" for label, p in own.probabilities.items())
            print(
                printing.printable(
                    f"{name}: {own.verdict}\n  {shares}; {own.usable_fraction:.0%} of the windows usable"
                )
            )
            print(printing.printable(f"  because {own.reason}\n") if own.reason else "", end="")
        print("", *predictor.decision_rule.notes, sep="\n")
    return int(len(found) < len(set(options.files)))
