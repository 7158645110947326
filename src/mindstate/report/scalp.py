"""Values drawn on a head."""

import warnings
from functools import cache
from typing import Any

import mne
import numpy as np
from scipy.spatial import QhullError

from mindstate.report.style import signed_colours

_FEWEST_FOR_A_MAP = 8  # between fewer electrodes, a smooth map would be invention
_MOST_NAMES_ON_A_MAP = 32  # more would cover each other
_ANY_SFREQ = 100  # in Hz: MNE's Info needs a rate, though a map has no use for it


@cache
def _montage() -> mne.channels.DigMontage:
    """Load the 10-05 positions, on a sphere if this release of MNE has them so."""
    name = "spherical_1005" if "spherical_1005" in mne.channels.get_builtin_montages() else "standard_1005"
    return mne.channels.make_standard_montage(name)


def has_positions(ch_names: list[str]) -> bool:
    """Tell whether every channel has a place in the 10-05 system."""
    return set(ch_names) <= set(_montage().ch_names)


def draw_scalp(axes: Any, ch_names: list[str], values: np.ndarray, named: bool = False) -> Any:
    """Draw one value for each 10-05 electrode on a head, red if positive, and return the image for a colour bar.

    Eight electrodes or more give a smooth topographic map, and fewer are discs. `named` writes their names.
    """
    if len(ch_names) >= _FEWEST_FOR_A_MAP:
        info = mne.create_info(ch_names, _ANY_SFREQ, "eeg").set_montage(_montage(), verbose="error")
        try:
            return _draw_map(axes, info, values, named)
        except (QhullError, ValueError):  # the electrodes lie on one ring or line
            axes.clear()
    return _draw_discs(axes, ch_names, values, named)


def _draw_map(axes: Any, info: mne.Info, values: np.ndarray, named: bool) -> Any:
    show_names = named and len(info.ch_names) <= _MOST_NAMES_ON_A_MAP
    colours = signed_colours(values)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        image, _ = mne.viz.plot_topomap(
            values,
            info,
            axes=axes,
            contours=0,
            sensors=not show_names,
            names=info.ch_names if show_names else None,
            cmap=colours["cmap"],
            vlim=(colours["vmin"], colours["vmax"]),
            show=False,
        )
    return image


def _draw_discs(axes: Any, ch_names: list[str], values: np.ndarray, named: bool) -> Any:
    x, y = _seen_from_above(ch_names)
    _draw_head(axes)
    if named:
        for name, position in zip(ch_names, zip(x, y, strict=True), strict=True):
            axes.annotate(name, position, (0, -20), textcoords="offset points", ha="center")
    axes.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.axis("off")
    disc_area = 300 if named else 80
    return axes.scatter(x, y, s=disc_area, c=values, edgecolors="k", **signed_colours(values))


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
