"""Read units of voltage in any spelling, and check a unit against the size of the signal."""

import re
import unicodedata

import numpy as np

VOLTS = {"V": 1.0, "mV": 1e-3, "uV": 1e-6, "nV": 1e-9}  # volts in one of each unit
PLAUSIBLE_UV = (0.2, 2000.0)  # a `typical_amplitude` outside this range suggests a wrong unit
_USUAL_UV = 10.0
_AMPLITUDE_LAG = 0.05  # seconds
_AMPLITUDE_PROBES = 5000  # about this many changes a channel are enough for a median

# The last two ways to write micro are its bytes in UTF-8 and in Shift-JIS, read as Latin-1.
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "n": "nV", "nano": "nV"}
_PREFIXES |= dict.fromkeys(["u", "μ", "micro", "mu", "mc", "âμ", "î1⁄4", "\x83ê"], "uV")
_VOLTAGE = re.compile(r"(.*?)[ _-]?v(olts?)?")
_PADDING = " \0()[]"


def parse_unit(text: str) -> str | None:
    """Turn a spelling such as `UV`, `[µV]` or `microvolts` into a key of `VOLTS`. Any other text gives None."""
    plain = unicodedata.normalize("NFKC", text).strip(_PADDING).casefold()
    match = _VOLTAGE.fullmatch(plain)
    return _PREFIXES.get(match[1]) if match else None


def typical_amplitude(values: np.ndarray, sfreq: float) -> float | None:
    """Measure the median change over 50 ms, which is blind to offsets and drift, and alike at every rate.

    `values` is (..., n_times), and the result has its unit. A signal that never changes gives None.
    """
    n_times = values.shape[-1]
    lag = min(round(_AMPLITUDE_LAG * sfreq), n_times - 1)
    lag = max(1, lag)
    stride = max(1, n_times // _AMPLITUDE_PROBES)
    earlier = values[..., :-lag:stride]
    later = values[..., lag::stride]
    change = np.abs(later - earlier)
    if not change.any():
        return None
    return float(np.median(change[change > 0]))


def in_microvolts(amplitude: float, unit: str) -> float:
    """Convert an amplitude from `unit`, a key of `VOLTS`, to µV."""
    return amplitude * VOLTS[unit] / VOLTS["uV"]


def fitting_units(amplitude: float) -> list[str]:
    """List the units in which a `typical_amplitude` is that of scalp EEG, with the likeliest first."""
    lowest, highest = PLAUSIBLE_UV
    units = [unit for unit in VOLTS if lowest <= in_microvolts(amplitude, unit) <= highest]
    return sorted(units, key=lambda unit: abs(np.log(in_microvolts(amplitude, unit) / _USUAL_UV)))
