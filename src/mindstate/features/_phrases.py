"""How features word their bands and wavelets in the methods text: as the sampling rate left them."""

from mindstate.config._phrases import Usage, joined
from mindstate.features.base import frequencies


def describe_bands(usage: Usage) -> str:
    """Word the option `bands`, without what lies above half the sampling rate."""
    nyquist = usage.signal["sfreq"] / 2
    bands = [f"{low:g}–{min(high, nyquist):g}" for low, high in usage["bands"] if low < nyquist]
    return f"the band{'s' if len(bands) > 1 else ''} {joined(bands)} Hz"


def describe_wavelets(usage: Usage, f_min: float = 0.0, envelope: float = 0.0) -> str:
    """Word the options that all Morlet features share. The arguments stand in for `f_min` and `n_cycles` of None."""
    lowest, highest = frequencies(usage["f_min"] or f_min, usage["f_max"], 2, usage.signal["sfreq"])
    cycles = usage["n_cycles"]
    width = f"a Gaussian envelope of SD {envelope:.3g} s"
    if cycles:
        width = f"{joined(cycles if isinstance(cycles, list | tuple) else [cycles], 'to')} cycles"
    spacing = "logarithmically" if usage["spacing"] == "log" else "linearly"
    return f"{usage['n_freqs']} Morlet wavelets with {width}, spaced {spacing} from {lowest:.3g} to {highest:.3g} Hz"
