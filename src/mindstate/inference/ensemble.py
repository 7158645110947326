"""The fitted pipelines of a run, used together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from pydantic import TypeAdapter, ValidationError
from torch import Tensor

from mindstate.config import Config
from mindstate.errors import MindstateError, listing
from mindstate.features.extractor import FeatureExtractor
from mindstate.models.build import build_model
from mindstate.models.user import UserModel
from mindstate.preprocess.artefacts import exceeds_variance
from mindstate.results.run import Run
from mindstate.study.reader import REFERENCE_WINDOWS
from mindstate.study.study import Shape, Study
from mindstate.training.finetune import Correction, embed
from mindstate.training.pipeline import Pipeline


def shape_of(run: Run) -> Shape:
    try:
        return TypeAdapter(Shape).validate_python(run.results["signal"] | {"classes": run.results["classes"]})
    except ValidationError:
        raise run.damaged("results.json", "its description of the signal is incomplete") from None


def open_user_model(run: Run) -> UserModel | None:
    """Find the user's own model that a run was trained with, if the run is trusted. None for one of our models."""
    model = run.config.model
    if model.target is None:
        return None
    if not run.trust:
        raise MindstateError(
            f"{run.path} holds a user's own model, {model.name}, and opening it runs code from that folder.\n"
            "If you trust whoever made the run, add --trust, or trust=True in Python. Its results, its report and "
            "`mindstate compare` need no trust."
        )
    return UserModel.open(model, run.path)


def restore_pipeline(config: Config, shape: Shape, path: Path, user_model: UserModel | None = None) -> Pipeline:
    """Build a pipeline, and load the weights at `path` into it."""
    with torch.random.fork_rng(devices=[]):
        model = build_model(config, FeatureExtractor(config.features, shape), user_model) if user_model else None
        return Pipeline(config, shape, model).restore(path)


def load_pipeline(run: Run, name: int | str) -> Pipeline:
    """Load the pipeline of one of a finished run's folds."""
    return restore_pipeline(run.config, shape_of(run), run.fold(name) / "model.pt", open_user_model(run))


def own_subjects(run: Run) -> list[str]:
    """The people who have models of their own; none for a group run."""
    return sorted({fold["subject"] for fold in run.results["folds"] if fold["subject"] is not None})


@dataclass
class Ensemble:
    """Averages the calibrated probabilities of its pipelines."""

    pipelines: list[Pipeline]
    references: list[Tensor] | None = None  # of one person, for each pipeline
    corrections: list[Correction] | None = None

    @classmethod
    def of(cls, run: Run, subject: str | None = None) -> "Ensemble":
        """A group run's folds, or its refitted model; for a per-person run, the models of `subject`."""
        people = own_subjects(run)
        if people and subject not in people:
            raise MindstateError(
                f"{run.path} holds one model a person{f', and none for {subject}' if subject else ''}.\n"
                f"Name whose to use (--subject, or subject=): {listing(people, 20)}."
            )
        if subject and not people:
            raise MindstateError(f"{run.path} holds one model for everyone.\nLeave the subject out.")
        names: Sequence[int | str] = [k for k, fold in enumerate(run.results["folds"]) if fold["subject"] == subject]
        if run.config.trainer.refit:
            names = [refit_name(people.index(subject) if subject else None)]
        return cls([load_pipeline(run, name) for name in names])

    @property
    def shape(self) -> Shape:
        return self.pipelines[0].shape

    @property
    def context(self) -> int:
        return self.pipelines[0].context

    @property
    def variance_limit(self) -> float:
        return float(np.mean([pipeline.variance_limit.item() for pipeline in self.pipelines]))

    def too_variable(self, windows: np.ndarray) -> np.ndarray:
        """Mask of the windows, given with their context, that the variance rule drops."""
        if np.isinf(limit := self.variance_limit):
            return np.zeros(len(windows), bool)
        return exceeds_variance(windows[..., self.context : self.context + self.shape.n_times], self.shape.sfreq, limit)

    @torch.no_grad()
    def probabilities(self, windows: np.ndarray) -> np.ndarray:
        x = torch.from_numpy(windows)
        if self.corrections:
            logits = [
                fit(*embed(pipeline, [x])) for pipeline, fit in zip(self.pipelines, self.corrections, strict=True)
            ]
        else:
            logits = [p(x, self.references[i] if self.references else None) for i, p in enumerate(self.pipelines)]
        return torch.stack(logits).double().softmax(-1).mean(0).numpy()

    @torch.no_grad()
    def adapted(self, given: list[tuple[Study, np.ndarray]], labels: np.ndarray | None = None) -> "Ensemble":
        """For the person whose rows of one or more studies are `given`: aligned, or with `labels` fine-tuned."""
        if labels is None:
            step = -(-sum(len(rows) for _, rows in given) // REFERENCE_WINDOWS)
            given = [(study, rows[::step]) for study, rows in given]
            calm = [(study, rows[~self.over(study, rows, self.too_variable)]) for study, rows in given]
            given = calm if any(len(rows) for _, rows in calm) else given

        def batches() -> Iterator[Tensor]:
            return (torch.from_numpy(s.gather(part, self.context)) for s, rows in given for part in s.parts(rows))

        if labels is None:
            return replace(self, references=[pipeline.reference(batches()) for pipeline in self.pipelines])
        return replace(self, corrections=[Correction.fit(*embed(p, batches()), labels) for p in self.pipelines])

    def over(self, study: Study, rows: np.ndarray, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """One of the measures above, for at least one row of a study."""
        return np.concatenate([measure(study.gather(part, self.context)) for part in study.parts(rows)])


def refit_name(person: int | None) -> str:
    """The folder, beside the folds', of the model fitted on all data, or on all of one person's."""
    return "all" if person is None else f"all-{person}"
