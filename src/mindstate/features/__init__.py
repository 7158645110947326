"""Features: batched torch modules that run on the device of their input.

A run chooses its features by name, as in `features=scalogram`. Each name is a module of this package with one
subclass of `Features`. A `FeatureExtractor` wraps it with the scaling that is fitted on the training windows.
`MorletCWT` and `phase_coherence` also work alone, on any tensor.
"""

import lazy_loader

# The names in __init__.pyi load on first use, so that the wavelet transform comes without SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
