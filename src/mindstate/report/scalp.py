"""Values drawn on a head."""

import warnings
from functools import cache
from typing import Any

import matplotlib as mpl
import mne
import numpy as np
from scipy.spatial import QhullError

from mindstate.report.style import signed_colours, text_colour

_FEWEST_FOR_A_MAP = 8  # between fewer electrodes, a smooth map would be invention
_LETTER_INCHES = (0.075, 0.13)  # the width and the height of a name's letter on the page
_ANY_SFREQ = 100  # in Hz: MNE's Info needs a rate, though a map has no use for it


@cache
def _montage() -> mne.channels.DigMontage:
    """Load the 10-05 positions, on a sphere if this release of MNE has them so."""
    name = "spherical_1005" if "spherical_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    return mne.channels.make_standard_montage(name)


def has_positions(ch_names: list[str]) -> bool:
    """Tell whether every channel has a place in the 10-05 system."""
    return set(ch_names) <= set(_montage().ch_names)


def draw_scalp(axes: Any, ch_names: list[str], values: np.ndarray, named: bool = False, floor: float = 0.0) -> Any:
    """Draw one value for each 10-05 electrode on a head, red if positive, and return the image for a colour bar.

    Eight electrodes or more give a smooth topographic map, and fewer are discs. `named` writes their names.
    The scale reaches at least to `floor`.
    """
    colours = signed_colours(values, floor)
    if len(ch_names) >= _FEWEST_FOR_A_MAP:
        info = mne.create_info(ch_names, _ANY_SFREQ, "eeg").set_montage(_montage(), verbose="error")
        try:
            return _draw_map(axes, info, values, named, colours)
        except (QhullError, ValueError):  # the electrodes lie on one ring or line
            axes.clear()
    return _draw_discs(axes, ch_names, values, named, colours)


def _draw_map(axes: Any, info: mne.Info, values: np.ndarray, named: bool, colours: dict[str, Any]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        image, _ = mne.viz.plot_topomap(
            values,
            info,
            axes=axes,
            contours=0,
            image_interp="linear",  # a cubic map overshoots, and shows opposite values between electrodes
            sensors=True,
            names=info.ch_names if named else None,  # which MNE writes only along with the sensors
            cmap=colours["cmap"],
            vlim=(colours["vmin"], colours["vmax"]),
            show=False,
        )
    if named:
        _tidy_names(axes, values, colours["vmax"], alignment="bottom")
    return image


def _tidy_names(axes: Any, values: np.ndarray, limit: float, alignment: str) -> None:
    """Make a map's names legible. Of those that would cover each other, the larger value's stays."""
    texts = list(axes.texts)
    head_inches = min(axes.get_window_extent().size) / axes.figure.dpi
    places = np.array([text.get_position() for text in texts]) * head_inches / np.ptp(axes.get_xlim())
    sizes = np.array([(len(text.get_text()), 1) for text in texts]) * _LETTER_INCHES
    kept: list[int] = []
    for number in np.argsort(-np.abs(values), kind="stable"):
        overlaps = np.abs(places[kept] - places[number]) < (sizes[kept] + sizes[number]) / 2
        if overlaps.all(axis=1).any():
            texts[number].remove()
            continue
        kept.append(number)
        shade = text_colour(abs(values[number]), 0, limit)
        texts[number].set(fontsize=0.9 * mpl.rcParams["font.size"], color=shade, verticalalignment=alignment)


def _draw_discs(axes: Any, ch_names: list[str], values: np.ndarray, named: bool, colours: dict[str, Any]) -> Any:
    x, y = _seen_from_above(ch_names)
    _draw_head(axes)
    axes.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    if named:
        for name, *position in zip(ch_names, x, y, strict=True):
            axes.text(*position, name, ha="center")
        _tidy_names(axes, values, colours["vmax"], alignment="center")
    axes.axis("off")
    disc_area = (2.7 * mpl.rcParams["font.size"]) ** 2 if named else 80
    return axes.scatter(x, y, s=disc_area, c=values, edgecolors="k", linewidths=0.6, clip_on=False, **colours)


def _seen_from_above(ch_names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Project electrodes onto a plane, with the vertex at the origin and the head's equator on the unit circle."""
    positions = _montage().get_positions()["ch_pos"]
    x, y, z = np.transpose([positions[name] for name in ch_names])
    angle_from_vertex = np.arctan2(np.hypot(x, y), z)
    radius = angle_from_vertex / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return radius * np.cos(azimuth), radius * np.sin(azimuth)


def _draw_head(axes: Any) -> None:
    angles = np.linspace(0, 2 * np.pi, 100)
    outline = (np.cos(angles), np.sin(angles))
    nose = ([-0.12, 0, 0.12], [0.99, 1.13, 0.99])
    for x, y in (outline, nose):
        axes.plot(x, y, "k", linewidth=1, zorder=0)
