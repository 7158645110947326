"""Load the fitted pipelines of a run, and use them together.

Cross-validation leaves one pipeline for each fold. None of them is better founded than another, so new signal goes
through all of them and their probabilities are averaged. A run with `trainer.refit=true` also has a pipeline that was
fitted on all data, which then serves alone.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import torch
from pydantic import TypeAdapter, ValidationError
from torch import Tensor

from mindstate.config import Config
from mindstate.errors import MindstateError, listing
from mindstate.features.extractor import FeatureExtractor, Shape
from mindstate.inference.one_window import PipelinesAtOnce, share_features
from mindstate.models._shared.build import build_model
from mindstate.models._user.configured import reopened
from mindstate.models._user.model import UserModel
from mindstate.models._user.stored_classes import open_own_class
from mindstate.preprocess.artefacts import exceeds_variance
from mindstate.results.run import Run
from mindstate.study.reader import REFERENCE_WINDOWS
from mindstate.study.study import Study
from mindstate.training.finetune import Correction, embed
from mindstate.training.pipeline import Pipeline

_MOST_SUBJECTS_LISTED = 20  # in an error message


def shape_of(run: Run) -> Shape:
    """Read the channels, sampling rate, window length and classes that a run was trained with."""
    fields = run.results["signal"] | {"classes": run.results["classes"]}
    try:
        return TypeAdapter(Shape).validate_python(fields)
    except ValidationError:
        raise run.damaged("results.json", "its description of the signal is incomplete") from None


def open_user_model(run: Run, fold: int | str | None = None) -> UserModel | None:
    """Find the user's own model that a run was trained with, if any, with the settings that a fold has chosen."""
    model = run.config.model if fold is None else run.fold_config(fold).model
    if model.target is None:
        return None
    run.require_trust(model, "model")
    return reopened(UserModel.open(model, run.path), model)


def restore_pipeline(config: Config, shape: Shape, path: Path, user_model: UserModel | None = None) -> Pipeline:
    """Build a pipeline and load the weights of a model.pt into it, leaving torch's random state as it was."""
    with torch.random.fork_rng(devices=[]):
        model = None
        if user_model:
            extractor = FeatureExtractor(config.features, shape)
            model = build_model(config, extractor, user_model)
        return Pipeline(config, shape, model).restore(path)


def load_pipeline(run: Run, name: int | str) -> Pipeline:
    """Load a pipeline of a finished run, by its fold's number or by its `refit_name`."""
    shape = shape_of(run)
    config = run.fold_config(name)
    run.require_trust(config.features, "features")
    user_model = open_user_model(run, name)
    open_own_class(config.features, "features", run.path)
    return restore_pipeline(config, shape, run.fold(name) / "model.pt", user_model)


def own_subjects(run: Run) -> list[str]:
    """List the people who have models of their own, sorted. A run with one model for everyone has none."""
    subjects = {fold["subject"] for fold in run.results["folds"]}
    return sorted(subjects - {None})


def refit_name(person: int | None) -> str:
    """Name the folder, beside those of the folds, of a model that was fitted on all data.

    `person` is a position in `own_subjects`, or None for a model of everyone.
    """
    return "all" if person is None else f"all-{person}"


@dataclass
class Ensemble:
    """Fitted pipelines whose probabilities are averaged, after temperature scaling."""

    pipelines: list[Pipeline]  # at least one; all read windows of the same shape
    references: list[Tensor] | None = None  # for each pipeline, what aligns one person's features
    corrections: list[Correction] | None = None  # for each pipeline, what fine-tunes its last layer to one person

    def __post_init__(self) -> None:
        # The folds of a search may have chosen features with different contexts.
        widest = max(pipeline.context for pipeline in self.pipelines)
        for pipeline in self.pipelines:
            pipeline.context = widest

    @classmethod
    def of(cls, run: Run, subject: str | None = None) -> "Ensemble":
        """Load the pipelines of a run's folds, or its refitted one if it has one, not yet adapted to anyone.

        A run with one model a person needs `subject`, and any other refuses it.
        """
        people = own_subjects(run)
        if people and subject not in people:
            none_for_subject = f", and none for {subject}" if subject else ""
            raise MindstateError(
                f"{run.path} holds one model a person{none_for_subject}.\n"
                f"Name whose to use (--subject, or subject=): {listing(people, _MOST_SUBJECTS_LISTED)}."
            )
        if subject and not people:
            raise MindstateError(f"{run.path} holds one model for everyone.\nLeave the subject out.")

        if run.config.trainer.refit:
            person = people.index(subject) if subject else None
            return cls([load_pipeline(run, refit_name(person))])
        numbers = [number for number, fold in enumerate(run.results["folds"]) if fold["subject"] == subject]
        return cls([load_pipeline(run, number) for number in numbers])

    @property
    def shape(self) -> Shape:
        """The channels, sampling rate, window length and classes of the pipelines."""
        return self.pipelines[0].shape

    @property
    def context(self) -> int:
        """The number of samples that the features read on either side of a window."""
        return self.pipelines[0].context

    @property
    def variance_limit(self) -> float:
        """The mean of the pipelines' variance limits, in µV². It is infinite if the variance rule is off."""
        limits = [pipeline.variance_limit.item() for pipeline in self.pipelines]
        return float(np.mean(limits))

    def too_variable(self, windows: np.ndarray) -> np.ndarray:
        """Mark those of the windows (n_windows, n_chans, n_times + 2 * context) that the variance rule drops.

        They are filtered, and in µV. The rule ignores the context.
        """
        limit = self.variance_limit
        if np.isinf(limit):
            return np.zeros(len(windows), bool)
        without_context = windows[..., self.context : self.context + self.shape.n_times]
        return exceeds_variance(without_context, self.shape.sfreq, limit)

    @torch.no_grad()
    def probabilities(self, windows: np.ndarray) -> np.ndarray:
        """Average the pipelines' probabilities, as (n_windows, n_classes) in the order of `shape.classes`.

        The windows are filtered, as float32 in µV, of the shape (n_windows, n_chans, n_times + 2 * context).
        """
        x = torch.from_numpy(windows)
        if len(x) == 1 and self._at_once:
            logits = self._at_once(x)
        else:
            logits = torch.stack([self._logits(index, x) for index in range(len(self.pipelines))])
        return logits.double().softmax(-1).mean(0).numpy()

    @torch.no_grad()
    def adapted(self, given: list[tuple[Study, np.ndarray]], labels: np.ndarray | None = None) -> "Ensemble":
        """Share the pipelines with a new ensemble for one person: fine-tuned if there are labels, else aligned.

        `given` holds the calibration windows as studies with rows, and `labels` their positions in `shape.classes`.
        """
        if labels is None:
            selection = self._reference_windows(given)
            references = [pipeline.reference(self._batches(selection)) for pipeline in self.pipelines]
            return replace(self, references=references)

        corrections = []
        for pipeline in self.pipelines:
            embeddings, logits = embed(pipeline, self._batches(given))
            corrections.append(Correction.fit(embeddings, logits, labels))
        return replace(self, corrections=corrections)

    def over(self, study: Study, rows: np.ndarray, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """Apply `measure`, such as `probabilities`, to one or more rows of a study in batches, and join the results."""
        results = [measure(study.gather(batch_rows, self.context)) for batch_rows in study.parts(rows)]
        return np.concatenate(results)

    @cached_property
    def _at_once(self) -> PipelinesAtOnce | None:
        is_adapted = self.references or self.corrections
        return PipelinesAtOnce(self.pipelines) if not is_adapted and share_features(self.pipelines) else None

    def _logits(self, index: int, x: Tensor) -> Tensor:
        """Run one pipeline, with its adaptation."""
        pipeline = self.pipelines[index]
        if self.corrections:
            embeddings, logits = embed(pipeline, [x])
            return self.corrections[index](embeddings, logits)
        reference = self.references[index] if self.references else None
        return pipeline(x, reference)

    def _reference_windows(self, selection: list[tuple[Study, np.ndarray]]) -> list[tuple[Study, np.ndarray]]:
        """Thin the windows out evenly, and leave out those that are too variable unless all of them are."""
        n_windows = sum(len(rows) for _, rows in selection)
        step = math.ceil(n_windows / REFERENCE_WINDOWS)
        thinned = [(study, rows[::step]) for study, rows in selection]
        calm = []
        for study, rows in thinned:
            too_variable = self.over(study, rows, self.too_variable)
            calm.append((study, rows[~too_variable]))
        return calm if any(len(rows) for _, rows in calm) else thinned

    def _batches(self, selection: list[tuple[Study, np.ndarray]]) -> Iterator[Tensor]:
        for study, rows in selection:
            for batch_rows in study.parts(rows):
                yield torch.from_numpy(study.gather(batch_rows, self.context))
