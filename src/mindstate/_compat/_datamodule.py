"""The jobs that `FoldDataModule` did besides serving a fold: finding files, loading, splitting, copying itself."""

import copy
from collections.abc import Callable
from functools import cached_property, partial, wraps
from typing import Any

from mindstate.errors import collect_warnings


def with_former_jobs(cls: Any) -> Any:
    """Give the class the members of `_FormerJobs`. Its `setup` then also prepares one that was made by hand."""
    for name, member in vars(_FormerJobs).items():
        if not name.startswith("_"):
            setattr(cls, name, wraps(vars(cls)[name])(member) if name in vars(cls) else member)
    return cls


class _FormerJobs:
    def source(self: Any) -> Any:
        raise NotImplementedError

    @cached_property
    def found_source(self: Any) -> Any:
        return _noting_warnings(self, self.source)

    @cached_property
    def context(self: Any) -> int:
        from mindstate.features.extractor import FeatureExtractor

        return FeatureExtractor(self._settings.features, self.shape).context

    @property
    def copies(self: Any) -> list[tuple[str, str]]:
        return self.study.copies

    def configure(self: Any, config: Any) -> None:
        self.config = config
        self.batch_size = config.trainer.batch_size

    def load_study(self: Any) -> Any:
        from mindstate.jobs.plan import _trainable_study
        from mindstate.study.study import load_study

        if self.config is None:
            self.study = load_study(self.found_source, self.data, self.window, self.clean)
        else:
            self.study = _trainable_study(self.found_source, self.config)
        self.warnings += self.study.warnings
        return self.study

    def split_study(self: Any) -> Any:
        from mindstate.splits.folds import _audited_folds

        self.folds = _noting_warnings(self, lambda: _audited_folds(self.study, self._settings, self.context))
        return self.folds

    def audit_folds(self: Any) -> None:
        from mindstate.splits.folds import _audit_folds

        _audit_folds(self.study, self.folds, self._settings, self.context)

    def for_fold(self: Any, config: Any, study: Any, fold: Any, seed: int) -> Any:
        other = copy.copy(self)
        other._take_fold(config, study, fold, seed)
        return other

    def prepare_data(self: Any) -> None:
        if not hasattr(self, "study"):
            from mindstate.study import cache

            cache.load(self.found_source, self.data, self.clean)

    def setup(self: Any, stage: str | None = None) -> None:
        if not hasattr(self, "study"):
            self.load_study()
        if self.config is not None and self._planned_fold is None:
            from mindstate.splits.folds import fold_seed

            number = self.config.fold or 0
            self._take_fold(self.config, self.study, self.split_study()[number], fold_seed(self.config.seed, number))

    def select(self: Any, train: Any, val: Any, test: Any, batch_size: int, context: int = 0) -> None:
        """Serve chosen rows of the window table as `(signal, y, row)`, with no audit, scalers or features."""
        from mindstate.splits.base import Fold

        self.fold = self._planned_fold = Fold(train, val, test, "window", "window")
        self.batch_size = batch_size
        self._dataset = partial(_selected_windows, self, context)
        self.compute_features = _as_it_is


def _overrides(dataset: Any, name: str) -> bool:
    return getattr(type(dataset), name) is not getattr(_FormerJobs, name)


def with_own_loading(load: Callable[..., Any]) -> Callable[..., Any]:
    """Let a plan call the `configure` and the `load_study` of a dataset that overrides them."""

    def load_as_the_dataset_does(config: Any, recordings: Any) -> Any:
        loaded = load(config, recordings)
        if _overrides(loaded.dataset, "configure"):
            loaded.dataset.configure(config)
        return (
            loaded._replace(study=loaded.dataset.load_study()) if _overrides(loaded.dataset, "load_study") else loaded
        )

    return load_as_the_dataset_does


def with_own_splitting(split: Callable[..., Any]) -> Callable[..., Any]:
    """Let a plan call the `split_study` of a dataset that overrides it."""

    def split_as_the_dataset_does(*arguments: Any) -> Any:
        plan = split(*arguments)
        dataset = plan.dataset
        if _overrides(dataset, "split_study") or _overrides(dataset, "audit_folds"):
            dataset.study, dataset.context = plan.study, plan.context
            plan.folds = dataset.split_study()
            dataset.audit_folds()
        return plan

    return split_as_the_dataset_does


def with_own_folds(plan_class: Any) -> Any:
    """Let a plan call the `for_fold` of a dataset that overrides it."""
    usual = plan_class.datamodule

    @wraps(usual)
    def datamodule(self: Any, number: int, fold: Any = None) -> Any:
        if self.dataset is None or not _overrides(self.dataset, "for_fold"):
            return usual(self, number, fold)
        from mindstate.splits.folds import fold_seed

        seed = fold_seed(self.config.seed, number)
        return self.dataset.for_fold(self.config, self.study, fold or self.folds[number], seed)

    plan_class.datamodule = datamodule
    return plan_class


def _noting_warnings(datamodule: Any, job: Callable[[], Any]) -> Any:
    with collect_warnings() as messages:
        result = job()
    datamodule.warnings += messages
    return result


def _selected_windows(datamodule: Any, context: int, role: str) -> Any:
    from mindstate.datasets.loaders import WindowDataset

    return WindowDataset(datamodule.study, datamodule._rows(role), context)


def _as_it_is(batch: Any, augment: bool = False) -> Any:
    return batch
