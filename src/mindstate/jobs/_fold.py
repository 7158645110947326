"""Run one fold. Training, a search's trials, permutations, curves and the refit all go through `run_fold`."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from mindstate.inference._aligner import Aligner
from mindstate.jobs._alignment import aligned, fit_aligner
from mindstate.jobs.plan import Plan
from mindstate.jobs.scoring import Scored, predictions_of, score_fold
from mindstate.training._options import FitOptions
from mindstate.training.fit import FittedFold, fit_pipeline

if TYPE_CHECKING:
    from mindstate.jobs.search import Choice


@dataclass
class FoldOutcome:
    """A fold's fitted pipeline, and what it makes of the test windows."""

    plan: Plan  # with the settings that a search has chosen
    number: int
    fitted: FittedFold
    scored: Scored
    fit_seconds: float
    choice: "Choice | None"

    @cached_property
    def aligner(self) -> Aligner | None:
        """What aligns the fold's answers to a person, with `adapt=align`."""
        if self.plan.config.adapt.name != "align":
            return None
        return fit_aligner(self.plan.study, self.fitted.fold.train, self.validation())

    def predictions(self) -> pd.DataFrame:
        """Give the fold's rows of predictions.csv."""
        table = predictions_of(self.plan, self.number, self.scored.rows, self.scored.logits)
        return aligned(table, self.plan.study.shape.classes, self.aligner, self.plan.config.adapt)

    def validation(self) -> pd.DataFrame:
        """Give the fold's rows of validation.csv."""
        return predictions_of(self.plan, self.number, self.fitted.fold.val, self.fitted.val_logits)


def run_fold(plan: Plan, number: int, options: FitOptions, trials: Path | None = None) -> FoldOutcome:
    """Search for a fold's settings, fit its scalers and its model, and classify its test windows.

    `trials` is the folder of the search's trials. Without it, the plan's settings are taken as they are.
    """
    choice = None
    if trials and plan.config.search.name != "none":
        from mindstate.jobs.search import search_fold  # here, since it loads Optuna and runs its trials as folds

        choice = search_fold(plan, number, trials, options.title)
        plan = plan.with_values(choice.best["values"])

    began = time.perf_counter()
    options = replace(options, callbacks=[*options.callbacks, *plan.callbacks], time_left=plan.time_left)
    with plan.time_left.timing_a_fit():
        fitted = fit_pipeline(plan.datamodule(number), plan.config, options, plan.user_model, plan.start)
        fit_seconds = time.perf_counter() - began
        scored = score_fold(plan, number, fitted.runner)
    return FoldOutcome(plan, number, fitted, scored, fit_seconds, choice)
