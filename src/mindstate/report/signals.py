"""Figures of what the signal looks like, and of what the model used."""

import math
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report._plot import Plot
from mindstate.report.scalp import draw_scalp, has_positions
from mindstate.report.style import (
    _PALE,
    MOST_COLUMNS,
    PAGE_WIDTH,
    _legend_above,
    _shortened,
    _StyledFigure,
    colour,
    panels,
    signed_colours,
)
from mindstate.training.insights import BANDS

_FREQUENCY_TICKS = 6
_TITLE_CHARACTERS = 20
_MOST_PEOPLE_IN_A_LEGEND = 8
_MARKERS = "o^sDv"
_FALL = "fall in the true class's probability"

# A colour scale reaches at least so far, so that what is small or uncertain stays pale.
_LEAST_DECIBELS = 3.0  # twice the power
_LEAST_FALL = 0.05
_LEAST_STANDARD_ERRORS = 5


def _long_table(values: Any, name: str, axes: dict[str, Any]) -> pd.DataFrame:
    """Lay out an array with one row for each value. `axes` names each dimension, and gives its labels."""
    table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    return table.assign(**{name: np.ravel(values)})


def _centres(span: tuple[float, float], n_steps: int) -> np.ndarray:
    return np.linspace(*span, 2 * n_steps + 1)[1::2]


def _class_plots(overview: dict[str, Any], classes: list[str], span: tuple[float, float]) -> list[Plot]:
    """Offer each class's spectrum, and how its mean scalogram differs from the mean spectrum of all.

    `overview` is a run's overview.json, and `span` is the start and the end of a window, in seconds.
    """
    scalograms = np.array(overview["scalograms"])  # (n_classes, n_freqs, n_columns), in dB
    axes = {"class": classes, "hz": overview["freqs"]}
    spectra = _long_table(scalograms.mean(axis=2), "power_db", axes)
    seconds = _centres(span, scalograms.shape[2])
    differences = _long_table(_differences(overview), "db_from_mean_spectrum", axes | {"seconds": seconds})

    def draw_spectra() -> Figure:
        figure, (spectrum_axes,) = panels(height=2.8)
        _legend_above(figure, _draw_spectra(spectrum_axes, overview), classes)
        return figure

    def draw_scalograms() -> Figure:
        figure, class_axes = panels(len(classes), width=PAGE_WIDTH / MOST_COLUMNS, height=2.6, sharey=True)
        _draw_scalograms(figure, class_axes, overview, classes, span)
        return figure

    return [Plot("spectra", spectra, draw_spectra), Plot("scalograms", differences, draw_scalograms)]


def _differences(overview: dict[str, Any]) -> np.ndarray:
    scalograms = np.array(overview["scalograms"])
    return scalograms - scalograms.mean(axis=(0, 2), keepdims=True)


def _draw_spectra(axes: Any, overview: dict[str, Any]) -> list[Any]:
    spectra = np.mean(overview["scalograms"], axis=2)
    axes.set(xlabel="Hz", ylabel="wavelet power, dB")
    return [axes.plot(overview["freqs"], spectrum, color=colour(k))[0] for k, spectrum in enumerate(spectra)]


def _draw_scalograms(
    figure: Figure, class_axes: list[Any], overview: dict[str, Any], classes: list[str], span: tuple[float, float]
) -> None:
    differences = _differences(overview)
    floor = max(_LEAST_DECIBELS, _LEAST_STANDARD_ERRORS * overview.get("standard_error", 0))
    colours = signed_colours(differences, floor)
    for axes, name, difference in zip(class_axes, classes, differences, strict=True):
        image = _draw_image(axes, difference, overview["freqs"], span, colours)
        axes.set_title(_shortened(name, _TITLE_CHARACTERS))
    for axes in class_axes[::MOST_COLUMNS]:
        axes.set_ylabel("Hz")
    figure.colorbar(image, ax=class_axes, label="dB from the mean spectrum")


def _draw_image(
    axes: Any, values: np.ndarray, freqs: list[float], span: tuple[float, float], colours: dict[str, Any]
) -> Any:
    """Draw values of the shape (n_freqs, n_columns). The frequencies need not be evenly spaced."""
    image = axes.imshow(values, origin="lower", aspect="auto", extent=(*span, -0.5, len(freqs) - 0.5), **colours)
    rows = np.arange(len(freqs))
    evenly_placed = np.interp(np.linspace(0, rows[-1], _FREQUENCY_TICKS), rows, freqs)
    rounded = {float(f"{freq:.2g}") for freq in evenly_placed}
    ticks = sorted(tick for tick in rounded if 0.99 * freqs[0] <= tick <= 1.01 * freqs[-1])
    axes.set_yticks(np.interp(ticks, freqs, rows), [f"{tick:g}" for tick in ticks])
    axes.set_xlabel("seconds")
    return image


def _pair_plot(pair: dict[str, Any], classes: list[str], span: tuple[float, float]) -> Plot:
    axes = {"class": classes, "hz": pair["freqs"], "seconds": _centres(span, np.shape(pair["power"])[2])}
    numbers = _long_table(pair["power"], "power_db", axes).assign(coherence=np.ravel(pair["coherence"]))
    return Plot("power_and_coherence", numbers, partial(_power_and_coherence, pair, classes, span))


def _power_and_coherence(pair: dict[str, Any], classes: list[str], span: tuple[float, float]) -> Figure:
    """Draw a row for each class: one channel's wavelet power, and beside it its phase coherence with another.

    `pair` is that of overview.json, and `span` is the start and the end of a window, in seconds.
    """
    first, second = pair["channels"]
    power = np.array(pair["power"])  # (n_classes, n_freqs, n_columns), in dB
    power_unit, power_colours = "dB from the baseline", signed_colours(power, _LEAST_DECIBELS)
    if not pair["has_baseline"]:
        top = max(power.max(), power.min() + 2 * _LEAST_DECIBELS)
        power_unit, power_colours = "dB", {"vmin": power.min(), "vmax": top}
    columns = [
        (f"power at {second}", power, power_unit, power_colours),
        (f"{first} with {second}", np.array(pair["coherence"]), "phase coherence", {"vmin": 0, "vmax": 1}),
    ]
    figure = _StyledFigure((PAGE_WIDTH, 2.4 * len(classes)))
    grid = figure.subplots(len(classes), len(columns), squeeze=False)
    for column_axes, (title, images, unit, colours) in zip(grid.T, columns, strict=True):
        for axes, name, values in zip(column_axes, classes, images, strict=True):
            image = _draw_image(axes, values, pair["freqs"], span, colours)
            axes.set(title=f"{_shortened(name)}: {title}", ylabel="Hz")
        figure.colorbar(image, ax=list(column_axes), label=unit)
    return figure


def _pca_plots(view: dict[str, Any], classes: list[str]) -> list[Plot]:
    """Offer windows on two principal components, by class and by person, from the `pca` of overview.json."""
    first, second = np.transpose(view["points"])
    numbers = pd.DataFrame({"subject": view["subject"], "class": view["label"], "first": first, "second": second})
    numbers["first_variance_share"], numbers["second_variance_share"] = view["shares"]

    def draw(key: str, names: list[str]) -> Figure:
        figure, (axes,) = panels()
        dots = _draw_components(axes, view, key, names)
        if key == "label" or len(names) <= _MOST_PEOPLE_IN_A_LEGEND:
            _legend_above(figure, dots, names)
        return figure

    return [
        Plot("pca_classes", numbers, partial(draw, "label", classes)),
        Plot("pca_subjects", numbers, partial(draw, "subject", sorted(set(view["subject"])))),
    ]


def _draw_components(axes: Any, view: dict[str, Any], key: str, names: list[str]) -> list[Any]:
    """Scatter the windows of each "label" or "subject". People get shapes, and colours that no class has."""
    points = np.array(view["points"])  # (n_windows, 2)
    palette = mpl.colormaps["tab20b"]
    dots = []
    for number, name in enumerate(names):
        look: dict[str, Any] = {"color": colour(number)}
        if key == "subject":
            look = {"color": palette(4 * number % 19), "marker": _MARKERS[number % len(_MARKERS)]}
        x, y = points[np.array(view[key]) == name].T
        dots.append(axes.scatter(x, y, s=9, alpha=0.75, linewidths=0, **look))
    first_share, second_share = view["shares"]  # of the variance
    axes.set(xlabel=f"first component ({first_share:.0%})", ylabel=f"second component ({second_share:.0%})")
    axes.set_title("By class" if key == "label" else "By person")
    return dots


def _importance_plots(
    insights: dict[str, dict[str, Any]], classes: list[str], span: tuple[float, float], placed: bool
) -> list[Plot]:
    """Offer the importance of each band and electrode, and the model's attention over time if it has any.

    `insights` holds each fold's insights.json, and `span` is the start and the end of a window, in seconds. A scalp is
    drawn only if the channels are `placed` where their names say.
    """
    folds = list(insights.values())
    bands = pd.DataFrame([fold["bands"] for fold in folds])
    electrodes = pd.DataFrame([fold["electrodes"] for fold in folds])

    def numbers(by_fold: pd.DataFrame, kind: str) -> pd.DataFrame:
        table = by_fold.set_axis([f"fold_{name}" for name in insights]).T
        table.insert(0, "mean_fall", by_fold.mean())
        return table.reset_index(names=kind)

    def draw_bands() -> Figure:
        figure, (axes,) = panels()
        _draw_bands(axes, bands)
        return figure

    def draw_electrodes() -> Figure:
        is_map = placed and has_positions(list(electrodes))
        figure, (axes,) = panels(height=3.8 if is_map else max(2.4, 0.8 + 0.16 * electrodes.shape[1]))
        _draw_electrodes(figure, axes, electrodes, placed)
        return figure

    plots = [
        Plot("band_importance", numbers(bands, "band"), draw_bands),
        Plot("electrode_importance", numbers(electrodes, "electrode"), draw_electrodes),
    ]
    if "attention" in folds[0]:
        weights = _mean_attention(folds, classes, span)

        def draw_attention() -> Figure:
            figure, (axes,) = panels(height=2.8)
            _legend_above(figure, _draw_attention(axes, weights, classes), list(weights["class"].unique()))
            return figure

        plots.append(Plot("attention", weights, draw_attention))
    return plots


def _draw_bands(axes: Any, by_fold: pd.DataFrame) -> None:
    labels = []
    for name, (low, high) in BANDS.items():
        limits = f"{low}+" if math.isinf(high) else f"{low}–{high}"
        labels.append(f"{name}\n{limits}")
    axes.bar(labels, by_fold.mean(), color=_PALE)
    axes.plot(range(len(BANDS)), by_fold.T, "k.", markersize=3)
    axes.set(title="By band, in Hz (dots: folds)", ylabel=_FALL)
    axes.set_ylim(top=max(axes.get_ylim()[1], _LEAST_FALL))


def _draw_electrodes(figure: Figure, axes: Any, by_fold: pd.DataFrame, placed: bool) -> None:
    ch_names = list(by_fold.columns)
    means = by_fold.mean().to_numpy()
    if placed and has_positions(ch_names):
        standard_error = by_fold.sem().fillna(0).median()
        floor = max(_LEAST_FALL, _LEAST_STANDARD_ERRORS * standard_error)
        scalp = draw_scalp(axes, ch_names, means, named=True, floor=floor)
        figure.colorbar(scalp, ax=axes, shrink=0.7, label=_FALL)
    else:
        axes.barh(range(len(ch_names)), means, color=_PALE)
        axes.set_yticks(range(len(ch_names)), [_shortened(name, _TITLE_CHARACTERS) for name in ch_names])
        axes.set(xlabel=_FALL, ylim=(len(ch_names) - 0.5, -0.5))
        axes.set_xlim(right=max(axes.get_xlim()[1], _LEAST_FALL))
    axes.set_title("By electrode")


def _mean_attention(folds: list[dict[str, Any]], classes: list[str], span: tuple[float, float]) -> pd.DataFrame:
    """Average each class's attention weights over the folds that tested the class."""
    tables = []
    for name in classes:
        fold_weights = [fold["attention"][name] for fold in folds if name in fold["attention"]]
        if fold_weights:
            weights = np.mean(fold_weights, axis=0)
            tables.append(pd.DataFrame({"class": name, "seconds": _centres(span, len(weights)), "weight": weights}))
    return pd.concat(tables, ignore_index=True)


def _draw_attention(axes: Any, weights: pd.DataFrame, classes: list[str]) -> list[Any]:
    lines = []
    for name, own in weights.groupby("class", sort=False):
        lines += axes.plot(own["seconds"], own["weight"], ".-", color=colour(classes.index(name)))
    axes.set(title="Attention over time", xlabel="seconds", ylabel="weight", ylim=(0, 1.4 * weights["weight"].max()))
    return lines


def _ica_plot(maps: list[list[list[float]]], classes: list[str], ch_names: list[str]) -> Plot:
    tables = []
    for name, components in zip(classes, maps, strict=True):
        axes = {"class": [name], "component": range(1, len(components) + 1), "electrode": ch_names}
        tables.append(_long_table(components, "weight", axes))
    return Plot("ica", pd.concat(tables, ignore_index=True), partial(ica_maps, maps, classes, ch_names))


def ica_maps(maps: list[list[list[float]]], classes: list[str], ch_names: list[str]) -> Figure:
    """Draw each class's ICA components, from maps of shape (n_classes, n_components, n_chans).

    The electrodes must have places in the 10-05 system. Each map has a scale of its own, since a component has no unit.
    """
    rows_per_class = math.ceil(max(map(len, maps)) / MOST_COLUMNS)
    n_places = rows_per_class * MOST_COLUMNS
    side = PAGE_WIDTH / MOST_COLUMNS
    figure, all_axes = panels(n_places * len(classes), width=side, height=side)
    for k, (name, components) in enumerate(zip(classes, maps, strict=True)):
        class_axes = all_axes[k * n_places : (k + 1) * n_places]
        for number, (axes, component) in enumerate(zip(class_axes, components, strict=False), start=1):
            draw_scalp(axes, ch_names, np.array(component), named=True)
            axes.set_title(f"{_shortened(name, _TITLE_CHARACTERS)}: {number}")
        for spare in class_axes[len(components) :]:
            spare.remove()
    return figure
