"""Keep the import paths of earlier releases working. Nothing in the package itself uses them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

_NOW_IN_STUDY = ("bids", "cache", "checks", "download", "draft", "labels", "manifest", "signals", "study", "windows")
_MOVED = {f"mindstate.datasets.{name}": f"mindstate.study.{name}" for name in _NOW_IN_STUDY}
_MOVED["mindstate.cli.compose"] = "mindstate.compose"
_MOVED["mindstate.inference.likeness"] = "mindstate.inference.signal_check"
_MOVED["mindstate.splits.aside"] = "mindstate.splits.calibration"
_MOVED |= {
    f"mindstate.training.{name}": "mindstate._compat.training"
    for name in ("adapt", "feed", "fold", "module", "scalers")
}


class _MovedModules:
    """Answers the import of an old path with the module that took its place."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


sys.meta_path.append(_MovedModules())
