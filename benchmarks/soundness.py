"""What the statistics claim on simulated cohorts whose classes do not differ, and whether they find a real effect.

Each cohort is 1/f noise in which every recording has its own slope and channel mixing. Every trial is kept in the
output folder, so the benchmark goes on where it stopped. Delete the folder after a change to the code.
"""

import argparse
import json
import os
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from tabulate import tabulate

from benchmarks import noise_trials
from benchmarks.harness import CORES, REPO, report
from benchmarks.noise_trials import CHANCE

UNSEEN_SPLITS = ("loso", "subject_kfold")
SPLITS = (*UNSEEN_SPLITS, "cross_session", "recording_kfold", "trial_kfold", "within_subject", "random_windows")
ADAPTATIONS = ("none", "recenter", "baseline", "finetune", "align")
NETWORK = (
    "model=resnet1d_paper recipe=plain model.filter_lengths=[7,3] model.n_filters=8 "
    "trainer.max_epochs=4 trainer.lr=0.01"
)
CLEAR_EFFECT = 1.0  # twice the amplitude at 10 Hz
FEW = [2, 3, 4]  # by turns
EACH_PERSON = "recording_kfold split.per_subject=true split.n_folds=4"
# How the data come, the order of the classes, whether the noise drifts or changes by block, the people, and the split.
SEQUENCES = [
    ("array", "ab", False, FEW, "loso"),
    ("array", "random", True, [1], "within_subject"),
    ("array", "random", True, [3], "trial_kfold split.n_folds=3"),
    ("array", "ab", False, [12], "subject_kfold split.test_fraction=0.5 split.n_repeats=2"),
    ("array with recordings", "ababab", False, FEW, "loso"),
    ("array with recordings", "random", True, FEW, "loso"),
    ("shuffled array", "ab", False, FEW, "loso"),
    ("dated files", "abababab", True, [2], EACH_PERSON),
    ("dated files", "aaaabbbb", True, [3], EACH_PERSON),
    ("array", "ab", True, [3], "within_subject"),
    ("array", "abab", True, [3], "within_subject"),
    ("array", "ababab", False, [6], "trial_kfold"),
]
UNEVEN_WINDOWS = ["6x12:4", "6x4:12"]
UNEVEN_GROUPS = ["9x8:0 3x0:8", "3x8:0 9x0:8"]
# What differs between pooled studies, their people as `noise_trials.pooled` reads them, and the splits.
POOLS = [
    ("windows 3:1 and 1:1", ["6x12:4", "6x8:8"], ["subject_kfold"]),
    ("windows 3:1 and 1:3", UNEVEN_WINDOWS, ["subject_kfold", "loso", "cross_study", "trial_kfold"]),
    ("windows 9:1 and 1:9", ["6x18:2", "6x2:18"], ["subject_kfold"]),
    ("people 10:10 and 10:9", ["10x8:0 10x0:8", "10x8:0 9x0:8"], ["subject_kfold", "cross_study"]),
    ("people 6:4 and 4:6", ["6x8:0 4x0:8", "4x8:0 6x0:8"], ["subject_kfold"]),
    ("people 9:3 and 3:9", UNEVEN_GROUPS, ["subject_kfold", "cross_study"]),
]


class Trials:
    """Run trials on all cores, and keep their results in a file of JSON lines."""

    def __init__(self, file: Path, pool: ProcessPoolExecutor) -> None:
        self.file = file
        self.pool = pool
        lines = file.read_text().splitlines() if file.exists() else []
        self.known = dict(json.loads(line) for line in lines if line.endswith("}]"))

    def run(self, trial: Callable[..., dict[str, Any]], *arguments: Any, n_cohorts: int) -> pd.DataFrame:
        """Call the trial with the arguments and each seed. The table has one row a cohort."""
        keys = [json.dumps([trial.__name__, *arguments, seed]) for seed in range(n_cohorts)]
        missing = {
            key: self.pool.submit(trial, *arguments, seed) for seed, key in enumerate(keys) if key not in self.known
        }
        for key, future in missing.items():
            self.known[key] = future.result()
            with self.file.open("a") as file:
                print(json.dumps([key, self.known[key]]), file=file)
        return pd.DataFrame([self.known[key] for key in keys])


def print_table(rows: list[dict[str, Any]]) -> None:
    print(tabulate(rows, headers="keys", tablefmt="github", disable_numparse=True), end="\n\n", flush=True)


def levels(trials: Trials) -> None:
    """Count the intervals that hold chance and the false alarms, beside those of the uncorrected methods."""
    cases = [("riemann", "model=riemann", split, n, 200) for split in UNSEEN_SPLITS for n in (6, 12, 20)]
    cases.append(("a small resnet1d", NETWORK, "subject_kfold", 12, 60))
    rows = []
    means = []
    for name, model, split, n_subjects, n_cohorts in cases:
        found = trials.run(noise_trials.unseen_people, f"{model} split={split}", n_subjects, 0, n_cohorts=n_cohorts)
        mean = found.mean()
        means.append(mean)
        rows.append(
            {
                "model": name,
                "split": split,
                "people": n_subjects,
                "cohorts": n_cohorts,
                "mean score": f"{mean.score:.3f}",
                "interval holds chance": f"{mean.holds_chance:.1%}",
                "false alarms": f"{mean.above_chance:.1%}",
                "bootstrap holds chance": f"{mean.bootstrap_holds_chance:.1%}",
                "plain test's false alarms": f"{mean.plain_above_chance:.1%}",
            }
        )
    print_table(rows)
    table = pd.DataFrame(means)
    report("intervals that hold chance, least", table.holds_chance.min(), 0.92)
    report("intervals that hold chance, most", table.holds_chance.max(), 0.99, at_least=False)
    report("false alarms, most", table.above_chance.max(), 0.07, at_least=False)


def power(trials: Trials) -> None:
    """Count the cohorts of 12 people in which a real difference is found."""
    for split, effect in [("loso", CLEAR_EFFECT), ("subject_kfold", CLEAR_EFFECT), ("subject_kfold", CLEAR_EFFECT / 4)]:
        mean = trials.run(noise_trials.unseen_people, f"model=riemann split={split}", 12, effect, n_cohorts=50).mean()
        name = f"{effect:.0%} more alpha amplitude is found, {split}"
        detail = f"mean score {mean.score:.3f}; the plain test finds {mean.plain_above_chance:.0%}"
        if effect == CLEAR_EFFECT:
            report(name, mean.above_chance, 0.8, detail=detail)
        else:
            print(f"{name} in {mean.above_chance:.0%}; {detail}")


def sweeps(trials: Trials) -> None:
    """Average the score that `compare` quotes for 16 settings, on 12 people."""
    found = trials.run(noise_trials.sweep, 12, n_cohorts=100)
    mean = found.mean()
    detail = f"quoted {mean.score:.3f} ± {found.score.sem():.3f}, the winner's own {mean.winner_score:.3f}"
    report("sweep of 16 settings: distance from chance", abs(mean.score - CHANCE), 0.02, at_least=False, detail=detail)
    print(
        f"The quoted interval holds chance in {mean.holds_chance:.0%} of {len(found)} cohorts, with "
        f"{mean.above_chance:.0%} false alarms. Before Holm's correction, {mean.pairs_differ:.1%} of the pairs of "
        "settings seem to differ."
    )


def designs(trials: Trials) -> None:
    """Try every split with every adaptation on 6 people. Only a marked design may score above chance."""
    brief, whole = "adapt.seconds=5", "adapt.whole_recording=true"
    cases = [(split, adapt, n_sessions, brief) for n_sessions in (1, 3) for split in SPLITS for adapt in ADAPTATIONS]
    cases += [("subject_kfold", adapt, 3, whole) for adapt in ("baseline", "finetune")]
    rows = []
    p_values = []
    for split, adapt, n_sessions, amount in cases:
        arguments = (f"model=riemann split={split} adapt={adapt} {amount}", 6, n_sessions)
        found = trials.run(noise_trials.design, *arguments, n_cohorts=2)
        if found.refused.all():
            continue
        is_marked = found.marked.all()
        if not is_marked:
            found = trials.run(noise_trials.design, *arguments, n_cohorts=25)
            found = found[~found.refused]
            p_values.append(stats.ttest_1samp(found.score, CHANCE, alternative="greater").pvalue)
        rows.append(
            {
                "recordings a class": n_sessions,
                "split": split,
                "adapt": adapt if amount == brief else f"{adapt}, on a whole recording",
                "marked": "yes" if is_marked else "no",
                "cohorts": len(found),
                "mean score": f"{found.score.mean():.3f} ± {found.score.sem():.3f}",
                "false alarms": "" if is_marked else int(found.above_chance.sum()),
            }
        )
    print_table(rows)
    n_above = int(np.sum(np.array(p_values) * len(p_values) <= 0.05))
    detail = f"of {len(p_values)}, by t-tests over the cohorts with Bonferroni's correction"
    report("unmarked designs above chance", n_above, 0, at_least=False, detail=detail)


def blocks(trials: Trials) -> None:
    """Count the false alarms on arrays, few people, blocks, drift and repeated hold-outs. Only a marked design may."""
    rows = []
    rates = []
    for kind, order, drifts, n_subjects, split in SEQUENCES:
        arguments = (kind, order, drifts, n_subjects, f"split={split}", 0)
        found = trials.run(noise_trials.sequence, *arguments, n_cohorts=10)
        if not found.marked.all():
            found = trials.run(noise_trials.sequence, *arguments, n_cohorts=200)
            rates.append((found.above_chance & ~found.marked).mean())
        rows.append(
            {
                "data": kind,
                "order": order,
                "noise": "drifts" if drifts else "by block",
                "people": ", ".join(map(str, n_subjects)),
                "split": split,
                "cohorts": len(found),
                "marked": f"{found.marked.mean():.1%}",
                "mean score": f"{found.score.mean():.3f}",
                "false alarms": "" if found.marked.all() else f"{rates[-1]:.1%}",
            }
        )
    print_table(rows)
    report("false alarms in an unmarked design, most", max(rates), 0.07, at_least=False)
    for order in ("ab", "random"):
        arguments = ("array", order, True, [12], "split=subject_kfold", CLEAR_EFFECT)
        mean = trials.run(noise_trials.sequence, *arguments, n_cohorts=50).mean()
        name = f"a clear effect is found in arrays of 12 people, order {order}"
        report(name, mean.above_chance, 0.8, detail=f"mean score {mean.score:.3f}")


def alignment(trials: Trials, n_cohorts: int = 100) -> None:
    """Count the false alarms of adapt=align where the length or the order of the files goes with the class."""
    align = "adapt=align split.n_folds=3"
    cases = {
        "equally long files, in one order": (noise_trials.uneven_files, [20, 20], 1, align),
        "files of 32 s and 8 s, in one order": (noise_trials.uneven_files, [32, 8], 1, align),
        "two files a class, of 24 s and 6 s": (noise_trials.uneven_files, [24, 6], 2, align),
        "blocks of 3 to 1 in a drifting array": (noise_trials.sequence, "array", "aaab", True, [12], align, 0),
        "random trials in a drifting array": (noise_trials.sequence, "array", "random", True, [12], align, 0),
    }
    rows = []
    rates = []
    for name, arguments in cases.items():
        found = trials.run(*arguments, n_cohorts=n_cohorts)
        rates.append((found.above_chance & ~found.marked).mean())
        score = f"{found.score.mean():.3f} ± {found.score.sem():.3f}"
        rows.append(
            {
                "data": name,
                "marked": f"{found.marked.mean():.0%}",
                "mean score": score,
                "false alarms": f"{rates[-1]:.0%}",
            }
        )
    print_table(rows)
    report("false alarms with adapt=align, most", max(rates), 0.07, at_least=False)


def studies(trials: Trials, n_cohorts: int = 100) -> None:
    """Count the false alarms on pooled studies that are easy to tell apart, and whose class shares differ."""
    rows = []
    rates = []
    for name, people, splits in POOLS:
        for split in splits:
            arguments = (people, f"split={split} split.n_folds=3", 0)
            found = trials.run(noise_trials.pooled, *arguments, n_cohorts=max(2, n_cohorts // 10))
            if not found.marked.all():
                found = trials.run(noise_trials.pooled, *arguments, n_cohorts=n_cohorts)
                rates.append((found.above_chance & ~found.marked).mean())
            rows.append(
                {
                    "class shares": name,
                    "split": split,
                    "cohorts": len(found),
                    "marked": f"{found.marked.mean():.0%}",
                    "mean score": f"{found.score.mean():.3f}",
                    "over pooled windows": f"{found.pooled_score.mean():.3f}",
                    "false alarms": "" if found.marked.all() else f"{rates[-1]:.1%}",
                }
            )
    print_table(rows)
    report("false alarms in an unmarked pool, most", max(rates), 0.07, at_least=False)


def main() -> None:
    parts = {part.__name__: part for part in (alignment, blocks, designs, levels, power, studies, sweeps)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts), help="the parts to run")
    parser.add_argument("--out", type=Path, default=REPO / "runs" / "soundness", help="where the trials are kept")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    os.environ["OMP_NUM_THREADS"] = "1"  # for the workers, one of which runs on each core

    print("All data are simulated.\n")
    with ProcessPoolExecutor(CORES, get_context("spawn"), warnings.simplefilter, ("ignore",)) as pool:
        trials = Trials(options.out / "trials.jsonl", pool)
        for name in options.only:
            parts[name](trials)
            print()


if __name__ == "__main__":
    main()
