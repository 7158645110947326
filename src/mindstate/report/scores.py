"""Figures of how well a run did."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from sklearn.metrics import roc_curve

from mindstate.report.style import colour, legend, panels
from mindstate.results.calibration import calibration_error, reliability


def subjects(results: dict[str, Any]) -> Figure:
    names = list(results["subjects"])
    figure, (axes,) = panels(width=9.2, height=2.8)
    axes.bar(range(len(names)), [own["balanced_accuracy"] for own in results["subjects"].values()])
    axes.axhline(results["chance"]["balanced_accuracy"], color="black", linestyle="--", label="chance")
    axes.axhline(results["subject_mean"]["balanced_accuracy"], color=colour(1), label="mean")
    axes.set_xticks(range(len(names)), [name[:20] for name in names], rotation=90 * (len(names) > 10))
    axes.set(ylim=(0, 1), ylabel="balanced accuracy")
    figure.legend(loc="outside right upper")
    return figure


def errors(predictions: pd.DataFrame, results: dict[str, Any]) -> Figure:
    """Confusion matrix, ROC and calibration."""
    classes, counts = results["classes"], np.array(results["metrics"]["confusion_matrix"])
    figure, (matrix, roc, calibration) = panels(3, 3.3, 3.2)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    matrix.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (i, j), share in np.ndenumerate(shares):
        matrix.text(
            j, i, f"{share:.0%}\n{counts[i, j]}", ha="center", va="center", color="white" if share > 0.6 else "black"
        )
    matrix.set_xticks(range(len(classes)), [name[:16] for name in classes], rotation=20 * (len(classes) > 2))
    matrix.set_yticks(range(len(classes)), [name[:16] for name in classes])
    matrix.set(xlabel="predicted", ylabel="true", title="Confusion matrix")

    shown = [name for name in classes[len(classes) == 2 :] if 0 < (predictions["label"] == name).mean() < 1]
    lines = [roc.plot(*roc_curve(predictions["label"] == name, predictions[f"p_{name}"])[:2])[0] for name in shown]
    legend(roc, lines, shown, loc="lower right")
    roc.set(
        xlabel="false positive rate",
        ylabel="true positive rate",
        title=f"ROC, AUC {results['metrics']['auc'] or np.nan:.3f}",
    )

    bins = reliability(predictions, classes)
    calibration.plot(bins["confidence"], bins["accuracy"])
    calibration.scatter(bins["confidence"], bins["accuracy"], s=5 + 300 * bins["share"])
    calibration.set(
        xlabel="stated probability", ylabel="share right", title=f"Calibration, error {calibration_error(bins):.3f}"
    )
    for axes in (roc, calibration):
        axes.plot([0, 1], [0, 1], "k--", linewidth=0.8)
    return figure


def curves(folds: list[pd.DataFrame]) -> Figure:
    stages = list(folds[0]["stage"].unique())
    figure, axes = panels(len(stages) + 1, 9.2 / (len(stages) + 1), 2.8)
    for fold in folds:
        for own, stage in zip(axes, stages, strict=False):
            rows = fold[fold["stage"] == stage]
            lines = own.plot(rows["epoch"], rows["train_loss"], ".-", color=colour(0), alpha=0.6)
            lines += own.plot(rows["epoch"], rows["val_loss"], ".-", color=colour(1), alpha=0.6)
            own.set(title=f"Loss of the {stage}")
        axes[-1].plot(rows["epoch"], rows["val_balanced_accuracy"], ".-", color=colour(1), alpha=0.6)
    legend(axes[0], lines, ["training", "validation"])
    axes[-1].set(title="Balanced accuracy on validation", ylim=(0, 1.02))
    for own in axes:
        own.set_xlabel("epoch")
        own.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def split(splits: pd.DataFrame) -> Figure:
    """The recordings end to end, person by person, with one row a fold and a strip for each role."""
    lengths = splits.groupby(["subject", "recording"])["stop"].max()
    offsets = (lengths.cumsum() - lengths).droplevel(0)
    n_folds, roles = splits["fold"].nunique(), ["train", "val", "test"]
    figure, (axes,) = panels(width=9.2, height=min(7, 1.4 + 0.25 * n_folds))
    handles = {}
    for (fold, role), rows in splits.groupby(["fold", "role"]):
        spans = np.column_stack([offsets[rows["recording"]].to_numpy() + rows["start"], rows["stop"] - rows["start"]])
        i = roles.index(role)
        handles[role] = axes.broken_barh(spans, (fold - 0.4 + 0.27 * i, 0.27), facecolor=colour(i))
    people = lengths.groupby("subject").sum()
    axes.vlines(people.cumsum(), -0.5, n_folds - 0.5, color="grey", linewidth=0.5)
    axes.set_xticks(
        people.cumsum() - people / 2, [name[:20] for name in people.index], rotation=90 * (len(people) > 10)
    )
    axes.set(ylabel="fold", ylim=(n_folds - 0.5, -0.5), xlim=(0, people.sum()))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend(figure, [handles[role] for role in roles], ["training", "validation", "test"], loc="outside right upper")
    return figure


def fine_tuning(curve: pd.DataFrame) -> Figure:
    figure, (axes,) = panels()
    people = curve.pivot_table("balanced_accuracy", "seconds", "subject")
    axes.plot(people.index, people, color="grey", linewidth=0.6)
    axes.plot(people.index, people.mean(axis=1), "o-", linewidth=2.5)
    axes.set(xlabel="labelled seconds of each class", ylabel="balanced accuracy", ylim=(0, 1.02))
    return figure
