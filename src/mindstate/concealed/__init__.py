"""The concealed-item test: which of several items a person recognises, if any.

- `_item_test.py` tests one recording, from a model's probability that each epoch is a probe.
- `_amplitude_difference.py` is the field's standard test, which needs no model and serves for comparison.
- `_responses.py` averages each item's epochs, for plots.
- `_scoring.py` applies both tests to a run's test recordings, and counts how often they are right.
- `_summary.py` puts those counts into sentences and tables.

The manifest's probes are checked in `study/items.py`, and the figures are drawn in `report/items.py`.
"""

from mindstate.concealed._item_test import ItemTest

__all__ = ["ItemTest"]
