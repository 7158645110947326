"""Figures of how well a run did."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import roc_curve

from mindstate.report._plot import Plot
from mindstate.report.style import (
    _INK,
    _PALE,
    PAGE_WIDTH,
    _legend_above,
    _shortened,
    colour,
    panels,
    text_colour,
)
from mindstate.results import metrics
from mindstate.results._reliability import calibration_error, reliability

_SUBJECT_CHARACTERS = 20  # a longer name is cut on an axis
_CLASS_CHARACTERS = 16
_LEVEL_CHARACTERS = 48  # that fit side by side under a figure of one column
_UPRIGHT_NAMES = 24  # likewise
_MOST_COUNTED_CLASSES = 5  # a larger confusion matrix has room for shares alone
_SQUARE = 3.1  # the side of a small figure, in inches; three fit a page
_ROLES = {"train": ("training", _PALE), "val": ("validation", "0.4"), "test": ("test", _INK)}
_STRIP_HEIGHT = 0.27  # of one role, in a fold's row of height 1


def _subjects_plot(results: dict[str, Any]) -> Plot:
    rows = [(name, own["n_windows"], own["balanced_accuracy"]) for name, own in results["subjects"].items()]
    numbers = pd.DataFrame(rows, columns=["subject", "n_windows", "balanced_accuracy"])
    numbers["mean"] = results["subject_mean"]["balanced_accuracy"]
    numbers["chance"] = results["chance"]["balanced_accuracy"]
    return Plot("subjects", numbers, partial(subjects, results))


def subjects(results: dict[str, Any]) -> Figure:
    """Draw each person's balanced accuracy as a bar, with lines for the mean and for chance."""
    names = list(results["subjects"])
    accuracies = np.array([scores["balanced_accuracy"] for scores in results["subjects"].values()], float)
    positions = range(len(names))
    figure, axes = _people_panel(len(names), height=2.4)
    axes.bar(positions, accuracies, color=_PALE)
    chance = axes.axhline(results["chance"]["balanced_accuracy"], color="black", linestyle="--")
    mean = axes.axhline(results["subject_mean"]["balanced_accuracy"], color=_INK)
    axes.set(xlim=(-0.6, len(names) - 0.4), ylim=(0, 1), ylabel="balanced accuracy")
    _name_people(axes, positions, names)
    _legend_above(figure, [mean, chance], ["mean", "chance"])
    return figure


def _people_panel(n_people: int, height: float) -> tuple[Figure, Any]:
    """Make a figure of one column, or of two if the people need them."""
    figure, (axes,) = panels(width=PAGE_WIDTH / 2 if n_people < _UPRIGHT_NAMES else PAGE_WIDTH, height=height)
    return figure, axes


def _name_people(axes: Any, positions: Any, names: list[str]) -> None:
    """Name the people along an axis whose limits are set. A name that would touch the last one is left out."""
    figure = axes.figure
    column_span = np.ptp(axes.get_xlim()) * PAGE_WIDTH / 2 / figure.get_figwidth()
    labels: dict[float, str] = {}
    for position, name in zip(positions, names, strict=True):
        if not labels or position - max(labels) >= column_span / _UPRIGHT_NAMES:
            labels[position] = _shortened(name, _SUBJECT_CHARACTERS)
    longest = max(map(len, labels.values()))
    closest = np.diff(list(labels)).min(initial=column_span)
    is_upright = (longest + 1) * column_span / _LEVEL_CHARACTERS > closest
    axes.set_xticks(list(labels), list(labels.values()), rotation=90 if is_upright else 0)
    if is_upright:
        figure.set_figheight(figure.get_figheight() + 0.07 * longest)


def _error_plots(answers: pd.DataFrame, classes: list[str], prefix: str = "") -> list[Plot]:
    """Offer the confusion matrix and the ROC curves of a table of windows, or of people."""
    pooled = metrics.score(answers, classes)
    counts = np.array(pooled["confusion_matrix"])
    cells = pd.MultiIndex.from_product([classes, classes], names=["true", "predicted"]).to_frame(index=False)
    cells = cells.assign(count=counts.ravel(), share=_row_shares(counts).ravel())
    points = _roc_points(answers, classes)
    return [
        Plot(f"{prefix}confusion", cells, partial(_confusion, counts, classes)),
        Plot(f"{prefix}roc", points.assign(auc=pooled["auc"]), partial(_roc, points, classes, pooled["auc"])),
    ]


def _reliability_plot(predictions: pd.DataFrame, classes: list[str]) -> Plot:
    bins = reliability(predictions, classes)

    def draw() -> Figure:
        figure, (axes,) = panels(width=_SQUARE, height=_SQUARE)
        _draw_reliability(axes, bins)
        return figure

    return Plot("reliability", bins.assign(calibration_error=calibration_error(bins)), draw)


def _name_classes(axes: Any, classes: list[str]) -> None:
    names = [_shortened(name, _CLASS_CHARACTERS) for name in classes]
    is_slanted = len(names) * max(map(len, names)) > _LEVEL_CHARACTERS / 2
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_slanted else {}
    axes.set_xticks(range(len(classes)), names, **slant)


def _draw_diagonal(axes: Any) -> None:
    axes.plot([0, 1], [0, 1], "k--", linewidth=0.8)


def _row_shares(counts: np.ndarray) -> np.ndarray:
    return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def _confusion(counts: np.ndarray, classes: list[str]) -> Figure:
    side = _SQUARE if len(classes) <= 3 else 1.8 + 0.5 * len(classes)
    figure, (axes,) = panels(width=min(side, PAGE_WIDTH), height=min(side, PAGE_WIDTH))
    _draw_confusion(axes, counts, classes)
    return figure


def _draw_confusion(axes: Any, counts: np.ndarray, classes: list[str]) -> None:
    shares = _row_shares(counts)
    axes.imshow(shares, cmap="Purples", vmin=0, vmax=1, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        label = f"{share:.0%}\n{counts[row, column]}" if len(classes) <= _MOST_COUNTED_CLASSES else f"{share:.0%}"
        axes.text(column, row, label, ha="center", va="center", color=text_colour(share, 0, 1))
    _name_classes(axes, classes)
    axes.set_yticks(range(len(classes)), [_shortened(name, _CLASS_CHARACTERS) for name in classes])
    axes.set(xlabel="predicted", ylabel="true", title="Confusion matrix")


def _roc_points(answers: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """Give the ROC curve of each class against the rest. Of two classes, the second says it all."""
    rows = []
    for name in classes[1:] if len(classes) == 2 else classes:
        is_positive = answers["label"] == name
        if is_positive.any() and not is_positive.all():
            false_positive_rate, true_positive_rate, _ = roc_curve(is_positive, answers[f"p_{name}"])
            rows += [(name, *point) for point in zip(false_positive_rate, true_positive_rate, strict=True)]
    return pd.DataFrame(rows, columns=["class", "false_positive_rate", "true_positive_rate"])


def _roc(points: pd.DataFrame, classes: list[str], auc: float | None) -> Figure:
    figure, (axes,) = panels(width=_SQUARE, height=_SQUARE - 0.2)
    _legend_above(figure, *_draw_roc(axes, points, classes, auc))
    return figure


def _draw_roc(axes: Any, points: pd.DataFrame, classes: list[str], auc: float | None) -> tuple[list[Any], list[str]]:
    """Draw the curves, and give their lines and names for a legend."""
    names = list(points["class"].unique())
    lines = []
    for name in names:
        curve = points[points["class"] == name]
        lines += axes.plot(curve["false_positive_rate"], curve["true_positive_rate"], color=colour(classes.index(name)))
    _draw_diagonal(axes)
    title = "ROC" if auc is None else f"ROC, AUC {auc:.3f}"
    axes.set(xlabel="false positive rate", ylabel="true positive rate", title=title)
    return lines, names


def _draw_reliability(axes: Any, bins: pd.DataFrame) -> None:
    dot_areas = 5 + 200 * bins["share"]
    axes.plot(bins["confidence"], bins["accuracy"], color=_INK)
    axes.scatter(bins["confidence"], bins["accuracy"], s=dot_areas, color=_INK, clip_on=False)
    _draw_diagonal(axes)
    title = f"Reliability, error {calibration_error(bins):.3f}"
    axes.set(xlabel="stated probability", ylabel="share right", title=title)


def curves(folds: list[pd.DataFrame]) -> Figure:
    """Draw each stage's losses, and the last stage's balanced accuracy on validation, from the folds' curves.csv."""
    stages = list(folds[0]["stage"].unique())
    n_panels = len(stages) + 1
    figure, all_axes = panels(n_panels, width=PAGE_WIDTH / n_panels, height=2.8)
    *loss_axes, accuracy_axes = all_axes

    for axes, stage in zip(loss_axes, stages, strict=True):
        for fold in folds:
            epochs = fold[fold["stage"] == stage]
            axes.plot(epochs["epoch"], epochs["train_loss"], ".-", color="0.55", alpha=0.6)
            axes.plot(epochs["epoch"], epochs["val_loss"], ".-", color=_INK, alpha=0.6)
        axes.set(title=f"Loss of the {stage}")
    _legend_above(figure, loss_axes[0].lines[:2], ["training", "validation"])

    for fold in folds:
        epochs = fold[fold["stage"] == stages[-1]]
        accuracy_axes.plot(epochs["epoch"], epochs["val_balanced_accuracy"], ".-", color=_INK, alpha=0.6)
    accuracy_axes.set(title="Balanced accuracy on validation", ylim=(0, 1.02))

    for axes in all_axes:
        axes.set_xlabel("epoch")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def split(splits: pd.DataFrame) -> Figure:
    """Draw which signal each fold trains, validates and tests on, from a run's splits.csv.

    The recordings lie end to end, person by person. Each fold has a row, with a strip for each role.
    """
    recordings = splits.groupby(["subject", "recording"])
    durations = recordings["stop"].max() - recordings["start"].min()
    recording_starts = (durations.cumsum() - recordings["stop"].max()).droplevel("subject")
    n_folds = splits["fold"].nunique()
    figure, axes = _people_panel(splits["subject"].nunique(), height=min(7, 1.0 + 0.25 * n_folds))

    strips = {}
    for (fold, role), footprints in splits.groupby(["fold", "role"]):
        lefts = recording_starts[footprints["recording"]].to_numpy() + footprints["start"]
        widths = footprints["stop"] - footprints["start"]
        top = fold - 0.4 + _STRIP_HEIGHT * list(_ROLES).index(role)
        spans = np.column_stack([lefts, widths])
        title, shade = _ROLES[role]
        strips[title] = axes.broken_barh(spans, (top, _STRIP_HEIGHT), facecolor=shade)

    subject_durations = durations.groupby("subject").sum()
    subject_ends = subject_durations.cumsum()
    axes.vlines(subject_ends, -0.5, n_folds - 0.5, color="grey", linewidth=0.5)
    axes.set(ylabel="fold", ylim=(n_folds - 0.5, -0.5), xlim=(0, subject_durations.sum()))
    _name_people(axes, subject_ends - subject_durations / 2, list(subject_durations.index))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    titles = [title for title, _ in _ROLES.values() if title in strips]
    _legend_above(figure, [strips[title] for title in titles], titles)
    return figure


def fine_tuning(curve: pd.DataFrame) -> Figure:
    """Draw balanced accuracy against seconds of fine-tuning signal, by person and as a mean, from finetune.csv."""
    accuracies = curve.pivot_table(values="balanced_accuracy", index="seconds", columns="subject")
    figure, (axes,) = panels()
    axes.plot(accuracies.index, accuracies, color="grey", linewidth=0.6)
    axes.plot(accuracies.index, accuracies.mean(axis=1), "o-", color=_INK, linewidth=2)
    axes.set(xlabel="labelled seconds of each class", ylabel="balanced accuracy", ylim=(0, 1.02))
    return figure
