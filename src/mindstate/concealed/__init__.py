"""The concealed-item test: which of several items a person recognises, if any."""

from mindstate.concealed._item_test import ItemTest

__all__ = ["ItemTest"]
