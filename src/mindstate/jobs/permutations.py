"""Test against chance by training all folds again on permuted labels (Ojala and Garriga 2010).

This assumes nothing about how the folds depend on one another, and costs one whole run for each permutation.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs.plan import Plan
from mindstate.jobs.scoring import predictions_of, score_fold
from mindstate.results import statistics
from mindstate.results.run import Run
from mindstate.splits.folds import make_folds
from mindstate.splits.groups import permuted_labels
from mindstate.storage import remove, write_json
from mindstate.training.fit import fit_pipeline
from mindstate.training.network import FitOptions

_SEED_STREAM = 2  # part of a seed, which marks the random numbers of this test


def cross_validate(plan: Plan, scratch: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Fit and score every fold of a plan as a run does, but keep no model.

    Parameters
    ----------
    plan : Plan
        The study and its folds.
    scratch : Path
        A folder for checkpoints and logs. It is removed at the end.

    Returns
    -------
    predictions, validation : DataFrame
        The predictions on all test windows, and on all validation windows.
    """
    predictions = []
    validation = []
    for number in range(len(plan.folds)):
        options = FitOptions(scratch / str(number), scratch / "logs", f"fold {number + 1}/{len(plan.folds)}")
        chosen = plan
        if plan.config.search.name != "none":  # the search is a part of what is tested
            from mindstate.jobs.search import search_fold

            chosen = plan.with_values(search_fold(plan, number, scratch / f"search-{number}").best["values"])
        fitted = fit_pipeline(chosen.datamodule(number), chosen.config, options, chosen.user_model)
        scored = score_fold(plan, number, fitted.runner)
        predictions.append(predictions_of(plan, number, scored.rows, scored.logits))
        validation.append(predictions_of(plan, number, fitted.fold.val, fitted.val_logits))
    remove(scratch)
    return pd.concat(predictions, ignore_index=True), pd.concat(validation, ignore_index=True)


def permuted_score(plan: Plan, number: int, scratch: Path) -> float:
    """Permute the labels among each person's recordings or trials, split the study again, and cross-validate.

    Parameters
    ----------
    plan : Plan
        The run.
    number : int
        Which permutation to draw.
    scratch : Path
        A folder for checkpoints and logs.

    Returns
    -------
    float
        The balanced accuracy. A permutation that the protocol cannot split counts as 1, which can only raise p.
    """
    seed = int(np.random.SeedSequence([plan.config.seed, number, _SEED_STREAM]).generate_state(1)[0])
    study = plan.study.relabelled(permuted_labels(plan.study.table, seed))
    try:
        with collect_warnings():  # the run has given them already
            folds = make_folds(study, plan.config, plan.context)
    except MindstateError:
        return 1.0
    predictions, _ = cross_validate(replace(plan, study=study, folds=folds), scratch)
    recalls = statistics.recalls(predictions, statistics.choose_unit(predictions))
    return float(statistics.balanced(recalls.to_numpy()))


def permuted_scores(plan: Plan, run: Run) -> list[float]:
    """Score `statistics.n_permutations` permutations. Each is kept in the run's folder, so a killed test goes on.

    Parameters
    ----------
    plan : Plan
        The run.
    run : Run
        Its folder.

    Returns
    -------
    list of float
        Their balanced accuracies. It is empty for a leaky or a confounded run, which claims nothing.
    """
    n_permutations = 0 if plan.protocol.leaky or plan.confound else plan.config.statistics.n_permutations
    scores = []
    for number in range(n_permutations):
        name = Path(".work", "permutations", f"{number}.json")
        if not (run.path / name).exists():
            score = permuted_score(plan, number, run.checkpoints(f"permutation-{number}"))
            write_json(run.path / name, {"balanced_accuracy": score})
            print(f"permutation {number + 1}/{n_permutations}: {score:.3f}", file=sys.stderr, flush=True)
        scores.append(run.read_json(name)["balanced_accuracy"])
    return scores
