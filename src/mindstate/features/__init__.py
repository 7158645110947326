"""Features: batched torch modules that run on the device of their input.

A run chooses its features by name, as in `features=scalogram`. Each name is a module of this package with one
subclass of `Features`. A `FeatureExtractor` wraps it with the scaling that is fitted on the training windows.
`MorletCWT` and `phase_coherence` also work alone, on any tensor.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mindstate.features.base import Features, LogFeatures
from mindstate.features.coherence import Coherence, phase_coherence
from mindstate.features.cwt import MorletCWT

if TYPE_CHECKING:
    from mindstate.features.bandpower import BandPower
    from mindstate.features.covariance import Covariance
    from mindstate.features.emd import Emd
    from mindstate.features.extractor import FeatureExtractor, Shape
    from mindstate.features.hjorth import Hjorth
    from mindstate.features.mesh import Mesh
    from mindstate.features.multiview import MultiView
    from mindstate.features.power_wavelet_hjorth import PowerWaveletHjorth
    from mindstate.features.raw import Raw
    from mindstate.features.relative_power import RelativePower
    from mindstate.features.scalogram import Scalogram
    from mindstate.features.time_course import TimeCourse
    from mindstate.features.views import Views

__all__ = [
    "BandPower",
    "Coherence",
    "Covariance",
    "Emd",
    "FeatureExtractor",
    "Features",
    "Hjorth",
    "LogFeatures",
    "Mesh",
    "MorletCWT",
    "MultiView",
    "PowerWaveletHjorth",
    "Raw",
    "RelativePower",
    "Scalogram",
    "Shape",
    "TimeCourse",
    "Views",
    "phase_coherence",
]

# Resolved on first use, so that the wavelet transform comes without SciPy and the config's classes.
_HOMES = {
    "BandPower": "mindstate.features.bandpower",
    "Covariance": "mindstate.features.covariance",
    "Emd": "mindstate.features.emd",
    "FeatureExtractor": "mindstate.features.extractor",
    "Hjorth": "mindstate.features.hjorth",
    "Mesh": "mindstate.features.mesh",
    "MultiView": "mindstate.features.multiview",
    "PowerWaveletHjorth": "mindstate.features.power_wavelet_hjorth",
    "Raw": "mindstate.features.raw",
    "RelativePower": "mindstate.features.relative_power",
    "Scalogram": "mindstate.features.scalogram",
    "Shape": "mindstate.features.extractor",
    "TimeCourse": "mindstate.features.time_course",
    "Views": "mindstate.features.views",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindstate.features' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
