"""Figures of what the signal looks like, and of what the model used."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report.scalp import draw_scalp, has_positions
from mindstate.report.style import legend, panels
from mindstate.training.insights import BANDS


def class_means(overview: dict[str, Any], classes: list[str], span: tuple[float, float]) -> Figure:
    images, freqs = np.array(overview["scalograms"]), overview["freqs"]
    figure, (spectra, *others) = panels(len(classes) + 1, 9.6 / min(4, len(classes) + 1), 2.8)
    legend(spectra, spectra.plot(freqs, images.mean(axis=2).T), classes)
    spectra.set(xlabel="Hz", ylabel="wavelet power, dB", title="Spectra")
    differences = images - images.mean(axis=(0, 2), keepdims=True)
    top = np.abs(differences).max() or 1
    for axes, name, image in zip(others, classes, differences, strict=True):
        extent = (*span, freqs[0], freqs[-1])
        drawn = axes.imshow(image, origin="lower", aspect="auto", extent=extent, cmap="RdBu_r", vmin=-top, vmax=top)
        axes.set(title=name[:30], xlabel="seconds")
    figure.colorbar(drawn, ax=others[-1], label="dB from the mean spectrum")
    return figure


def pca(view: dict[str, Any]) -> Figure:
    points = np.array(view["points"])
    figure, both = panels(2)
    for axes, key, title in zip(both, ("label", "subject"), ("By class", "By person"), strict=True):
        names = sorted(set(view[key]))
        dots = [axes.scatter(*points[np.array(view[key]) == name].T, s=7, alpha=0.7) for name in names]
        if len(names) <= 7:
            legend(axes, dots, names, loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0)
        first, second = view["shares"]
        axes.set(title=title, xlabel=f"first component ({first:.0%})", ylabel=f"second component ({second:.0%})")
    return figure


def importance(insights: list[dict[str, Any]], span: tuple[float, float]) -> Figure:
    bands, electrodes = (pd.DataFrame([fold[key] for fold in insights]) for key in ("bands", "electrodes"))
    attends = "attention" in insights[0]
    figure, axes = panels(2 + attends, 9.6 / (2 + attends), 3.1)
    axes[0].bar(
        [f"{name}\n{low}+" if high > 999 else f"{name}\n{low}-{high}" for name, (low, high) in BANDS.items()],
        bands.mean(),
    )
    axes[0].plot(range(len(BANDS)), bands.T, "k.", markersize=3)
    axes[0].set(title="By band, in Hz (dots: folds)", ylabel="fall in the true class's probability")
    names, means = list(electrodes), electrodes.mean().to_numpy()
    if has_positions(names):
        figure.colorbar(draw_scalp(axes[1], names, means, named=True), ax=axes[1], shrink=0.7)
    else:
        axes[1].barh(names, means)
    axes[1].set_title("By electrode")
    if attends:
        classes = sorted({name for fold in insights for name in fold["attention"]})
        weights = np.array(
            [np.mean([f["attention"][c] for f in insights if c in f["attention"]], axis=0) for c in classes]
        )
        times = np.linspace(*span, 2 * weights.shape[1] + 1)[1::2]
        legend(axes[2], axes[2].plot(times, weights.T, ".-"), classes)
        axes[2].set(title="Attention over time", xlabel="seconds", ylabel="weight", ylim=(0, 1.4 * weights.max()))
    return figure


def ica_maps(maps: list[list[list[float]]], classes: list[str], ch_names: list[str]) -> Figure:
    figure = Figure((9.6, 1.5 * len(classes)))
    for row, name, components in zip(figure.subfigures(len(classes), squeeze=False)[:, 0], classes, maps, strict=True):
        row.suptitle(name, x=0.01, ha="left")
        for axes, values in zip(row.subplots(1, len(components)), components, strict=True):
            draw_scalp(axes, ch_names, np.array(values))
    return figure
