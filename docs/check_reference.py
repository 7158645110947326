"""Check the docstring of each name in the reference with numpydoc. Other names need only a line or two."""

import dataclasses
import inspect
import pkgutil
import re
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lightning import LightningDataModule, LightningModule
from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate

DOCS = Path(__file__).parent
_DIRECTIVE = re.compile(r"^\.\. auto(module|class):: (\S+)((?:\n +:.*)*)", re.MULTILINE)
_LIGHTNINGS_HOOKS = {*dir(LightningModule), *dir(LightningDataModule)} - {"forward"}  # Lightning documents them


class _Validator(Validator):
    """Read the arguments of a class as the reference documents them."""

    def __init__(self, obj_name: str) -> None:
        super().__init__(get_doc_object(pkgutil.resolve_name(obj_name)))

    @property
    def signature_parameters(self) -> tuple[str, ...]:
        """The arguments. A class without a constructor, such as a `Protocol`, has none."""
        names = super().signature_parameters
        return () if inspect.isclass(self.obj) and names == ("*args", "**kwargs") else names

    @property
    def doc_all_parameters(self) -> dict[str, Any]:
        """The documented arguments. A dataclass may list its fields under Attributes."""
        if dataclasses.is_dataclass(self.obj) and not self.doc["Parameters"]:
            return self._doc_parameters(["Attributes"])
        return super().doc_all_parameters


def _listed(option: str, options: str) -> list[str]:
    """Give the names after one option of a directive, such as `:members: fit, predict`."""
    line = re.search(rf":{option}:(.*)", options)
    return re.findall(r"\w+", line[1]) if line else []


def _with_methods(name: str, listed: Sequence[str] = (), excluded: Sequence[str] = ()) -> Iterator[str]:
    """Give a name and, for a class, the methods that are listed, or else all public ones of its own."""
    yield name
    owner = pkgutil.resolve_name(name)
    if not inspect.isclass(owner):
        return
    hooks = _LIGHTNINGS_HOOKS if issubclass(owner, LightningModule | LightningDataModule) else set()
    for member in listed or vars(owner):
        is_skipped = member.startswith("_") or member in excluded or member in hooks
        if not is_skipped and inspect.isroutine(getattr(owner, member)):
            yield f"{name}.{member}"


def reference_names() -> Iterator[str]:
    """Give the dotted name of everything that the pages of the reference show."""
    for page in sorted((DOCS / "reference").glob("*.md")):
        for kind, target, options in _DIRECTIVE.findall(page.read_text(encoding="utf-8")):
            if kind == "class":
                yield from _with_methods(target, _listed("members", options))
                continue
            excluded = _listed("exclude-members", options)
            for name in pkgutil.resolve_name(target).__all__:
                if name not in excluded:
                    yield from _with_methods(f"{target}.{name}", excluded=excluded)


def main() -> int:
    """Print each fault that pyproject.toml asks to check for, and give the exit status."""
    settings = tomllib.loads((DOCS.parent / "pyproject.toml").read_text(encoding="utf-8"))
    checks = settings["tool"]["numpydoc_validation"]["checks"]
    names = list(reference_names())
    faults = []
    for name in names:
        report = validate(name, _Validator)
        place = f"{report['file']}:{report['file_line']}"
        faults += [f"{place}: {name}: {code} {text}" for code, text in report["errors"] if code in checks]
    print(*faults, f"Checked the docstrings of {len(names)} names. Faults: {len(faults)}.", sep="\n")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
