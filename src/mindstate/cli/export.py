"""`mindstate export`."""

from pathlib import Path

from mindstate.cli import printing
from mindstate.cli.runs import check_target, open_run, run_parser


def main(arguments: list[str]) -> int:
    parser = run_parser("export", "Write a run's networks, with their features and scaling, as ONNX.")
    parser.add_argument("--out", type=Path, metavar="FILE", help="by default model.onnx in the run's folder")
    options = parser.parse_args(arguments)
    check_target(options.out, suffix=".onnx")
    with printing.own_warnings_only():
        predictor = open_run(options)
        from mindstate.inference.export import export

        path = options.out or options.run / "model.onnx"
        difference = export(predictor, path)
    shape, context = predictor.shape, predictor.ensemble.context
    print(f"Wrote {path}. On random windows, onnxruntime differs from torch by at most {difference:.1g}.")
    print(f"Input: batch × {len(shape.ch_names)} channels × {shape.n_times + 2 * context} samples, filtered, in µV.")
    print(*predictor.decision_rule.notes, sep="\n")
    return 0
