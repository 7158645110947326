"""Test against chance by training all folds again on permuted labels (Ojala and Garriga 2010).

This assumes nothing about how the folds depend on one another, and costs one whole run for each permutation.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs._fold import run_fold
from mindstate.jobs.plan import Plan
from mindstate.results import statistics
from mindstate.results.run import Run
from mindstate.splits.audit._lasting_blocks import lasting_blocks
from mindstate.splits.folds import make_folds
from mindstate.splits.groups import permuted_labels
from mindstate.storage import remove, write_json
from mindstate.study._blocks import runs_of
from mindstate.training._options import FitOptions

_SEED_STREAM = 2  # part of a seed, which marks the random numbers of this test


def cross_validate(plan: Plan, scratch: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Run every fold of a plan, with its search, and keep only the predictions of the test and validation windows."""
    predictions = []
    validation = []
    for number in range(len(plan.folds)):
        options = FitOptions(scratch / str(number), scratch / "logs", f"fold {number + 1}/{len(plan.folds)}")
        outcome = run_fold(plan, number, options, trials=scratch / f"search-{number}")
        predictions.append(outcome.predictions())
        validation.append(outcome.validation())
    remove(scratch)
    return pd.concat(predictions, ignore_index=True), pd.concat(validation, ignore_index=True)


def permuted_score(plan: Plan, number: int, scratch: Path) -> float:
    """Permute the labels among each person's recordings or trials, split the study again, and cross-validate.

    Labels that the protocol cannot split score 1, which counts against the run.
    """
    seed = int(np.random.SeedSequence([plan.config.seed, number, _SEED_STREAM]).generate_state(1)[0])
    table = plan.study.table
    # A block keeps one label. So do recordings of unknown order, where the statistics count them as one.
    is_joined = table.assign(run=runs_of(table, ["label"])).groupby("block")["run"].transform("nunique") > 1
    counts_blocks = is_joined & (table["subject"].nunique() < statistics.FEWEST_UNITS)
    blocks = np.where(counts_blocks, 2 * len(table) + table["block"], lasting_blocks(table))
    study = plan.study.relabelled(permuted_labels(table, seed, blocks))
    with collect_warnings():  # the run has given them already
        try:
            folds = make_folds(study, plan.config, plan.context)
        except MindstateError:
            return 1.0
        predictions, _ = cross_validate(replace(plan, study=study, folds=folds), scratch)
    recalls = statistics.recalls(predictions, statistics.choose_unit(predictions))
    return float(statistics.balanced(recalls.to_numpy()))


def permuted_scores(plan: Plan, run: Run) -> list[float]:
    """Score `statistics.n_permutations` permutations. Each is kept in the run's folder, so a killed test goes on."""
    files = _score_files(plan)
    for number, file in enumerate(files):
        with run.lock(f"permutation-{number}"):
            if not (run.path / file).exists():
                score = permuted_score(plan, number, run.checkpoints(f"permutation-{number}"))
                write_json(run.path / file, {"balanced_accuracy": score})
                print(f"permutation {number + 1}/{len(files)}: {score:.3f}", file=sys.stderr, flush=True)
    return _stored_scores(plan, run)


def _stored_scores(plan: Plan, run: Run) -> list[float]:
    return [run.read_json(file)["balanced_accuracy"] for file in _score_files(plan)]


def _score_files(plan: Plan) -> list[Path]:
    """Name each permutation's file within the run. A run that may claim nothing has none."""
    n_permutations = 0 if plan.protocol.leaky or plan.confound else plan.config.statistics.n_permutations
    return [Path(".work", "permutations", f"{number}.json") for number in range(n_permutations)]
