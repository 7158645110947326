"""Count the fits that a run still needs, and name the settings that would make it shorter."""

import math

from mindstate.jobs.cores import _fits_a_fold
from mindstate.jobs.permutations import _score_files
from mindstate.jobs.plan import Plan
from mindstate.results.run import Run

_ENOUGH_FOLDS = 5
_ENOUGH_SFREQ = 128  # Hz
_ENOUGH_CHANNELS = 32


def fits_left(plan: Plan, run: Run, open_folds: list[int], n_processes: int) -> int:
    """Count the fits that one of `n_processes` makes. They share the folds, and the first does all that follows."""
    config = plan.config
    fits_a_fold = _fits_a_fold(plan)
    n_fits = math.ceil(len(open_folds) / n_processes) * fits_a_fold
    if config.fold is not None or run.finished:
        return n_fits
    n_permutations = sum(not (run.path / file).exists() for file in _score_files(plan))
    n_refits = len({fold.subject for fold in plan.folds}) if config.trainer.refit else 0
    return n_fits + n_permutations * len(plan.folds) * fits_a_fold + n_refits


def remedies(plan: Plan) -> list[str]:
    """List the settings that would shorten this run, each with its present value."""
    config, shape = plan.config, plan.study.shape
    has_few_folds = len(plan.folds) <= _ENOUGH_FOLDS
    fewer_folds = "split=subject_kfold" if config.split.name == "loso" else "a smaller split.n_folds"
    applies = {
        f"fewer statistics.n_permutations (now {config.statistics.n_permutations})": bool(_score_files(plan)),
        f"fewer search.n_trials (now {config.search.n_trials})": config.search.name != "none",
        f"fewer trainer.max_epochs (now {config.trainer.max_epochs})": plan.is_network,
        f"{fewer_folds} (now {len(plan.folds)} folds)": not has_few_folds and config.split.name != "cross_study",
        f"window.overlap=0 (now {config.window.overlap:g})": config.window.overlap > 0 and shape.tmin is None,
        f"data.resample={_ENOUGH_SFREQ} (now {shape.sfreq:g} Hz)": shape.sfreq > 1.5 * _ENOUGH_SFREQ,
        f"fewer data.channels (now {len(shape.ch_names)})": len(shape.ch_names) > _ENOUGH_CHANNELS,
        "a classical model, such as model=recommended": plan.is_network,
        "fewer data.subjects, for a first try": True,
    }
    return [remedy for remedy, is_apt in applies.items() if is_apt]
