"""Write a signal as the Mind Monitor app would."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mindstate.io.mind_monitor import CHANNELS

SFREQ = 256.0
_BANDS = [f"{band}_{ch}" for band in ("Delta", "Theta", "Alpha", "Beta", "Gamma") for ch in CHANNELS]
_MOTION = [f"{sensor}_{axis}" for sensor in ("Accelerometer", "Gyro") for axis in "XYZ"]
_HEADER = ["TimeStamp", *_BANDS, *(f"RAW_{ch}" for ch in CHANNELS), "AUX_RIGHT", *_MOTION, "HeadBandOn"]
_HEADER += [*(f"HSI_{ch}" for ch in CHANNELS), "Battery", "Elements"]
_STEP = 1650 / 4095  # 12 bits over the amplifier's range, in µV
_PACKET = 12


def write_mind_monitor(
    path: Path,
    signal: np.ndarray,
    start: np.datetime64,
    events: Iterable[tuple[int, str]] = (),
    bad_contact: np.ndarray | None = None,
) -> None:
    """Write `signal`, (4, n_times) in µV around zero, with `events` as (sample, text) and a mask of bad contact."""
    n_times = signal.shape[1]
    raw = np.clip(np.rint((signal + 825) / _STEP), 0, 4095) * _STEP
    samples = np.arange(n_times)
    millis = (samples // _PACKET * _PACKET * 1000 / SFREQ + samples % _PACKET // 4).astype("timedelta64[ms]")
    stamps = np.char.replace(np.datetime_as_string(start + millis, "ms"), "T", " ").tolist()
    bands, motion = ",".join(["0.5"] * len(_BANDS)), "0.1,0.0,0.99,0.4,-0.2,0.1"
    contact = np.where(np.zeros(n_times, bool) if bad_contact is None else bad_contact, 4, 1).tolist()
    lines = [
        f"{stamp},{bands},{a:.4f},{b:.4f},{c:.4f},{d:.4f},800.0,{motion},1,{hsi},1,1,1,80.0"
        for stamp, (a, b, c, d), hsi in zip(stamps, raw.T.tolist(), contact, strict=True)
    ]
    for sample, text in sorted(events, reverse=True):
        lines.insert(sample, stamps[sample] + "," * (len(_HEADER) - 1) + text)
    path.write_text("\n".join([",".join(_HEADER), *lines, ""]), newline="")
