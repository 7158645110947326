"""Make the plan of a finished run again, and prove that it has the run's own data and folds."""

from collections.abc import Sequence

import pandas as pd
from sklearn.base import clone

from mindstate.config import Config
from mindstate.config._parts.targets import has_target
from mindstate.config._pool import members_of
from mindstate.datasets._opening import Recordings
from mindstate.datasets.in_memory import NAME as IN_MEMORY
from mindstate.errors import MindstateError, collect_warnings, listing
from mindstate.inference.ensemble import load_pipeline, open_user_model
from mindstate.jobs._fold_folder import footprint_spans
from mindstate.jobs.plan import Plan, make_plan
from mindstate.models._user.carry_over import check_estimator
from mindstate.models._user.configured import was_passed_in_python
from mindstate.models._user.estimator import Estimator
from mindstate.models._user.model import UserModel
from mindstate.models._user.stored_classes import open_own_class
from mindstate.results.run import Run
from mindstate.splits.base import Fold

# These say where things lie and what computes. Any other key would make the points those of another run.
_OPEN_KEYS = ["data.root", "data.studies", "init", "trainer.accelerator", "trainer.threads", "trainer.parallel_folds"]


def settings_of(run: Run, overrides: Sequence[str]) -> Config:
    """Give the run's settings without its tracker and its search, and with the overrides."""
    config = run.config.replace(logger=Config().logger, search=Config().search)
    for override in overrides:
        key, _, value = override.partition("=")
        if key not in _OPEN_KEYS or not value:
            raise MindstateError(
                f"{override} is not possible: the curves keep the run's own settings.\n"
                f"Give KEY=VALUE for one of {listing(_OPEN_KEYS)}."
            )
        value = value.strip("'\"")
        config = _with_folders(config, value) if key == "data.studies" else config.with_values({key: value})
    return config


def _with_folders(config: Config, listed: str) -> Config:
    """Give the studies of a pool the folders of a list such as "[a,b]"."""
    studies = members_of(config.data)
    folders = [folder.strip(" '\"") for folder in listed.strip("[]").split(",")]
    if len(folders) != len(studies):
        remedy = f"List a folder for each of {listing(studies)}." if studies else "Use data.root=DIR."
        raise MindstateError(f"data.studies={listed} does not match the run's studies.\n{remedy}")
    moved = [study.replace(root=folder) for study, folder in zip(studies.values(), folders, strict=True)]
    return config.replace(data=config.data.replace(studies=moved))


def reopen(run: Run, config: Config, recordings: Recordings) -> Plan:
    """Load and split the run's study. Refuse it unless the recordings and the folds are the run's."""
    if has_target(config.model_dump(mode="json")) and not run.trust:
        raise MindstateError(
            f"{run.path} names classes by _target_, and training it again runs code that the folder holds or names.\n"
            "If you trust whoever made the run, add --trust, or trust=True in Python."
        )
    is_in_memory = any(data.name == IN_MEMORY for data in (config.data, *members_of(config.data).values()))
    if is_in_memory and not recordings:
        raise MindstateError(
            f"{run.path} was trained on data in memory, which a run does not keep.\n"
            "Pass the same data in Python: mindstate.curves(run, data=study)."
        )
    if recordings and not is_in_memory:
        raise MindstateError(f"{run.path} was trained on files.\nLeave data out. If they moved, add 'data.root=DIR'.")

    place = "'data.studies=[DIR,DIR]'" if config.data.studies else "data.root=DIR"
    remedy = "Pass the data that it was trained on." if is_in_memory else f"If the run's own have moved, add {place}."
    for group in ("data", "features", "split"):
        open_own_class(getattr(config, group), group, run.path)
    user_model = _user_model(run)
    try:
        with collect_warnings():  # the run has given them
            plan = make_plan(config, recordings, user_model, run.results.get("context"))
    except MindstateError as error:
        raise MindstateError(f"The run's study cannot be opened again. {error}\n{remedy}") from None

    has_same_channels = plan.study.shape.ch_names == run.results["signal"]["ch_names"]
    if plan.source.fingerprint != run.results["data_fingerprint"] or not has_same_channels:
        raise MindstateError(f"The recordings in {plan.source.place} are not those of the run.\n{remedy}")
    if config.model.target and user_model is None and plan.config.model != config.model:
        raise MindstateError(f"The code of {config.model.target} has changed.\nRestore it, or train a new run.")
    if (plan.start.record["weights"] if plan.start else None) != run.results.get("init", {}).get("weights"):
        raise MindstateError(f"init={config.init} is not what the run started from.\nName that with init=RUN.")
    if _roles(splits_of(plan, plan.folds)) != _roles(run.table("splits.csv")):
        raise MindstateError(
            "This release splits the study in another way than the run did.\n"
            "Train it again into a new folder (--config-dir RUN out=NEW), and make the curves of that."
        )
    return plan


def _user_model(run: Run) -> UserModel | None:
    """Find a user's untrained model. Give None for one of ours, and for an estimator that the config can build."""
    stored = open_user_model(run)
    if stored is None or not stored.is_estimator:
        return stored
    if not was_passed_in_python(run.config.model):
        return None
    # The run holds an estimator only as its folds have fitted it.
    fitted = load_pipeline(run, 0).model
    assert isinstance(fitted, Estimator)
    template = clone(fitted._fitted(), safe=False)
    with collect_warnings():
        check_estimator(template, run.config.model.name)  # nothing that the fold has learnt may be left in it
    return UserModel(template)


def splits_of(plan: Plan, folds: Sequence[Fold]) -> pd.DataFrame:
    """Make the splits.csv of some folds of a plan's study."""
    roles = ({"train": fold.train, "val": fold.val, "test": fold.test} for fold in folds)
    return pd.concat(footprint_spans(plan.study, plan.context, number, rows) for number, rows in enumerate(roles))


def _roles(splits: pd.DataFrame) -> set[tuple[object, ...]]:
    return set(splits[["fold", "role", "subject", "recording"]].itertuples(index=False, name=None))
