"""Keep the class of a user's own features in a run's folder, so that the run opens without the user's files."""

import pickle
from contextlib import suppress
from pathlib import Path

from mindstate.config import CODE, Part
from mindstate.config._parts import targets
from mindstate.errors import warn
from mindstate.models._user.code import pickle_with_code
from mindstate.storage import atomic

FEATURES_FILE = "features_class.pkl"


def save_own_features(features: Part, folder: Path) -> None:
    """Store the class, if the features are the user's own.

    Parameters
    ----------
    features : Part
        The `features` group of the config.
    folder : Path
        The run's folder.
    """
    if features.target is None or (folder / FEATURES_FILE).exists():
        return
    try:
        pickled = pickle_with_code(targets.import_target(features.options, "features"))
    except Exception as error:  # pickling fails in any way that the user's objects do
        warn(f"{features.name} cannot be pickled ({error}), so the run opens only where it can be imported.")
        return
    with atomic(folder / FEATURES_FILE) as scratch:
        scratch.write_bytes(pickled)


def open_own_features(features: Part, folder: Path) -> None:
    """Let the stored class stand in for the import path. This runs the run's code, so the caller must trust the run.

    Parameters
    ----------
    features : Part
        The `features` group of the run's config.
    folder : Path
        The run's folder.
    """
    if features.target is not None and CODE in features.options:
        with suppress(Exception):  # the copy is missing or of another Python, so the class is imported
            targets.use_stored_class(features.options, pickle.loads((folder / FEATURES_FILE).read_bytes()))
