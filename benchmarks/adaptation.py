"""What each kind of adaptation gains on unseen people, where recentring fails, and the control with permuted labels.

It resumes, like the accuracy benchmark, whose tasks it shares.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np

from benchmarks.accuracy import DEEP, add_folders
from benchmarks.studies import plan_of
from mindstate.inference.ensemble import Ensemble, load_pipeline
from mindstate.jobs.plan import Plan
from mindstate.jobs.train import train
from mindstate.results.run import Run
from mindstate.splits.calibration import TEST_SIGNAL_USED

MODELS = ["recommended", "riemann", "shallow_convnet"]
SHARES = (0.75, 0.9, 1.0)
N_PERMUTATIONS = 10


def recentred_recalls(plan: Plan, run: Run, share: float) -> tuple[float, float]:
    """Recall of the common and of the rare class, where one of two classes makes up `share` of a person's signal.

    The person is recentred on that signal, and scored on it. Each class is the common one in turn.
    """
    study, common, rare = plan.study, [], []
    for number, fold in enumerate(plan.folds):
        group = Ensemble([load_pipeline(run, number)])
        for own in study.table.iloc[fold.test].groupby("subject").indices.values():
            for label in (0, 1):
                mask = study.labels[fold.test[own]] == label
                many, few = fold.test[own][mask], fold.test[own][~mask]
                rows = np.r_[many, few[: round(len(many) * (1 - share) / share)]]
                person = group.adapted([(study, rows)])
                hits = person.over(study, rows, person.probabilities).argmax(1) == study.labels[rows]
                common.append(hits[: len(many)].mean())
                rare += [hits[len(many) :].mean()] if len(rows) > len(many) else []
    return float(np.mean(common)), float(np.mean(rare)) if rare else np.nan


def print_adaptations(data: Path | None, out: Path) -> None:
    heads = [*TEST_SIGNAL_USED, *(f"recenter, {share:.0%} one class" for share in SHARES)]
    print(f"| model | {' | '.join(heads)} |\n{'|---' * (len(heads) + 1)}|")
    for model in MODELS:
        cells, unequal = [], []
        for adapt in TEST_SIGNAL_USED:
            page = f"report.html={adapt == 'finetune'}"  # which plots accuracy against calibration time
            plan = plan_of("eegmat", data, f"model={model}", *DEEP.get(model, "").split(), f"adapt={adapt}", page)
            run = train(plan, out / f"eegmat-{model}-{adapt}-0")
            mark = " (confounded)" if run.results["confounded"] else ""
            cells.append(f"{run.results['subject_mean']['balanced_accuracy']:.3f}{mark}")
            if adapt == "recenter":
                unequal = [recentred_recalls(plan, run, share) for share in SHARES]
        cells += [f"{common:.2f}" + f" / {rare:.2f}" * bool(np.isfinite(rare)) for common, rare in unequal]
        print(f"| `{model}` | {' | '.join(cells)} |", flush=True)
    print("\nThe last columns give the recall of the common class / of the rare one.\n")


def print_control(data: Path | None, out: Path) -> None:
    for task in ("muse_mental_state", "eegmat", "muse_p300"):
        found = []
        for seed in range(N_PERMUTATIONS):
            plan = plan_of(task, data, "model=recommended", "permute_labels=true", f"seed={seed}")
            found.append(train(plan, out / f"{task}-permuted-{seed}").results)
        scores = [own["subject_mean"]["balanced_accuracy"] for own in found]
        print(
            f"{task}, {N_PERMUTATIONS} permutations of the labels: recommended {np.mean(scores):.3f} "
            f"(sd {np.std(scores, ddof=1):.3f}), chance {found[0]['chance']['balanced_accuracy']:.3f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print_adaptations(options.data, options.out)
    print_control(options.data, options.out)


if __name__ == "__main__":
    main()
