"""The figures of several panels that reports had before each panel became a figure of its own."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report import scores, signals
from mindstate.report.style import legend, panels
from mindstate.results._reliability import reliability


def errors(predictions: pd.DataFrame, results: dict[str, Any]) -> Figure:
    classes = results["classes"]
    figure, (matrix_axes, roc_axes, reliability_axes) = panels(3, width=3.3)
    scores._draw_confusion(matrix_axes, np.array(results["metrics"]["confusion_matrix"]), classes)
    points = scores._roc_points(predictions, classes)
    legend(roc_axes, *scores._draw_roc(roc_axes, points, classes, results["metrics"]["auc"]))
    scores._draw_reliability(reliability_axes, reliability(predictions, classes))
    return figure


def class_means(overview: dict[str, Any], classes: list[str], span: tuple[float, float]) -> Figure:
    figure, (spectrum_axes, *class_axes) = panels(len(classes) + 1, width=3.0)
    legend(spectrum_axes, signals._draw_spectra(spectrum_axes, overview), classes)
    signals._draw_scalograms(figure, class_axes, overview, classes, span)
    return figure


def pca(view: dict[str, Any]) -> Figure:
    figure, both_axes = panels(2)
    for axes, key in zip(both_axes, ("label", "subject"), strict=True):
        names = sorted(set(view[key]))
        dots = signals._draw_components(axes, view, key, names)
        if len(names) <= signals._MOST_PEOPLE_IN_A_LEGEND:
            legend(axes, dots, names)
    return figure


def importance(insights: list[dict[str, Any]], span: tuple[float, float], placed: bool = True) -> Figure:
    classes = sorted({name for fold in insights for name in fold.get("attention", ())})
    figure, axes = panels(3 if classes else 2)
    signals._draw_bands(axes[0], pd.DataFrame([fold["bands"] for fold in insights]))
    signals._draw_electrodes(figure, axes[1], pd.DataFrame([fold["electrodes"] for fold in insights]), placed)
    if classes:
        weights = signals._mean_attention(insights, classes, span)
        legend(axes[2], signals._draw_attention(axes[2], weights, classes), classes)
    return figure
