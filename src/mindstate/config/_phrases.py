"""How a model, a feature or a protocol describes itself in the methods text.

Its class has `_phrase`: a template such as "ANFIS with {n_rules} rules (Jang 1993)", or a static method that takes a
`Usage`. The options that the phrase reads are those that played a part. It cites by author and year, and
`report/_methods/library.bib` holds the entry.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mindstate.config.base import Part


@dataclass
class Usage:
    """How a run used a part. `usage[key]` gives an option, and notes that it was read."""

    options: Mapping[str, Any]
    signal: Mapping[str, Any]  # `ch_names`, `sfreq`, `n_times` and `tmin`, as in results.json
    features: Part  # the run's, for a model that depends on them
    read: set[str] = field(default_factory=set)

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return self.options[key]

    @property
    def has_epochs(self) -> bool:
        """Whether the windows are epochs around markers."""
        return self.signal["tmin"] is not None

    def fill(self, template: str) -> str:
        """Put the options that a template names into it, in words."""
        named = [key for key in self.options if f"{{{key}}}" in template]
        return template.format(**{key: worded(self[key]) for key in named})


def worded(value: Any) -> str:
    """Write a setting's value as a sentence would."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {worded(inner)}" for key, inner in value.items())
    if isinstance(value, list | tuple):
        return joined(value) or "none"
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def joined(values: Iterable[Any], word: str = "and") -> str:
    """List values as in "a, b and c"."""
    texts = [f"({worded(value)})" if isinstance(value, list | tuple | dict) else worded(value) for value in values]
    return f" {word} ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def counted(number: int, noun: str) -> str:
    """Count things, as in "1 fold" and "2,124 windows"."""
    plural = {"person": "people", "study": "studies", "class": "classes"}.get(noun, f"{noun}s")
    return f"{number:,} {noun if number == 1 else plural}"
