"""What kept features and their class on disk."""

import time
from pathlib import Path

from mindstate.config import Part
from mindstate.models._user.stored_classes import open_own_class, save_own_class

FEATURES_FILE = "features_class.pkl"
IMPORTED_AT = time.time()


def save_own_features(features: Part, folder: Path) -> None:
    """Call `save_own_class`."""
    save_own_class(features, "features", folder)


def open_own_features(features: Part, folder: Path) -> None:
    """Call `open_own_class`."""
    open_own_class(features, "features", folder)
