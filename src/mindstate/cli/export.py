"""`mindstate export`: write a run's networks as ONNX."""

import argparse
from pathlib import Path

from mindstate.cli import printing
from mindstate.cli.runs import check_target, open_run, run_parser


def main(arguments: list[str]) -> int:
    """Run `mindstate export`, and give the exit status."""
    options = _parser().parse_args(arguments)
    check_target(options.out, suffix=".onnx")
    path = options.out or options.run / "model.onnx"
    with printing.own_warnings_only():
        predictor = open_run(options)
        from mindstate.inference.export import export

        difference = export(predictor, path)

    n_chans = len(predictor.shape.ch_names)
    n_samples = predictor.shape.n_times + 2 * predictor.ensemble.context
    print(f"Wrote {path}. On random windows, onnxruntime differs from torch by at most {difference:.1g}.")
    print(f"Input: batch × {n_chans} channels × {n_samples} samples, filtered, in µV.")
    print("\n".join(predictor.decision_rule.notes))
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = run_parser("export", "Write a run's networks, with their features and scaling, as ONNX.")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the file to write; by default model.onnx in the run's folder"
    )
    return parser
