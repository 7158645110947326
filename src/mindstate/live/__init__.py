"""Classify a headset as it streams, through LSL or OSC, and record what arrives.

Start with `_classifier.py`, whose `LiveClassifier` takes samples and gives answers. The samples pass, in this order:

- `_clock.py`, which finds where some were lost;
- `_stretch.py`, which resamples and filters the unbroken signal since then;
- `_windows.py`, which cuts each window when it is due, applies the cleaning rules, and classifies it;
- `_verdict.py`, which draws a verdict from the latest windows.

The other files bring the samples:

- `_lsl.py` finds, reads and publishes LSL streams, and `_lsl_channels.py` tells which channels are EEG.
- `_lsl_source.py` feeds the classifier from such a stream, and `_recorders.py` saves it as XDF or CSV.
- `_osc.py` receives, records and replays Mind Monitor's OSC stream.
- `_replay.py` plays a recording of any headset.
"""

from mindstate.live._classifier import LiveClassifier
from mindstate.live._windows import Answer

__all__ = ["Answer", "LiveClassifier"]
