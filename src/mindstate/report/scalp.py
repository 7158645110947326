"""Values drawn on a head."""

import warnings
from functools import cache
from typing import Any

import mne
import numpy as np
from scipy.spatial import QhullError

_FEWEST_FOR_A_MAP = 8  # between fewer electrodes, a smooth map would be invention


@cache
def _montage() -> mne.channels.DigMontage:
    known = mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("spherical_1005" if "spherical_1005" in known else "standard_1005")


def has_positions(ch_names: list[str]) -> bool:
    return set(ch_names) <= set(_montage().ch_names)


def draw_scalp(axes: Any, ch_names: list[str], values: np.ndarray, named: bool = False) -> Any:
    """Red is positive and blue negative. Returns what was drawn, for a colour bar."""
    top = float(np.abs(values).max()) or 1.0
    if len(ch_names) >= _FEWEST_FOR_A_MAP:
        info = mne.create_info(ch_names, 100, "eeg").set_montage(_montage(), verbose="error")
        options = {"names": ch_names if named and len(ch_names) <= 32 else None, "cmap": "RdBu_r", "vlim": (-top, top)}
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return mne.viz.plot_topomap(
                    values, info, axes=axes, contours=0, sensors=not options["names"], show=False, **options
                )[0]
        except (QhullError, ValueError):  # the electrodes lie on one ring or line
            axes.clear()
    return _discs(axes, ch_names, values, top, named)


def _discs(axes: Any, ch_names: list[str], values: np.ndarray, top: float, named: bool) -> Any:
    x, y, z = np.transpose([_montage().get_positions()["ch_pos"][name] for name in ch_names])
    places = np.arctan2(np.hypot(x, y), z) / (np.pi / 2) * np.exp(1j * np.arctan2(y, x))
    head = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    axes.plot(head.real, head.imag, "k", [-0.12, 0, 0.12], [0.99, 1.13, 0.99], "k", linewidth=1, zorder=0)
    for name, place in zip(ch_names if named else [], places, strict=False):
        axes.annotate(name, (place.real, place.imag), (0, -20), textcoords="offset points", ha="center")
    axes.set(aspect="equal", xlim=(-1.3, 1.3), ylim=(-1.3, 1.3))
    axes.axis("off")
    return axes.scatter(
        places.real, places.imag, 300 if named else 80, values, cmap="RdBu_r", vmin=-top, vmax=top, edgecolors="k"
    )
