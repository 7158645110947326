"""The methods text: what a run or a sweep did, as a paper would say it. It is made from the runs' folders alone.

`_settings` says which settings played a part. `_data`, `_model` and `_testing` put one run into sentences, `_runs`
orders them and joins those of a sweep, and `_references` finds what they cite.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mindstate.report._methods._references import cited_in
from mindstate.report._methods._runs import paragraphs
from mindstate.report._methods._settings import played_settings
from mindstate.results.run import Run
from mindstate.storage import write_text

if TYPE_CHECKING:
    from mindstate.report.page import Section

_MARKUP = re.compile(r"[\\`*_\[\]<>|&#$~^@]")  # in CommonMark, on GitHub or for pandoc


def write_methods(runs: Sequence[Run], folder: Path) -> None:
    """Write methods.md and references.bib, of one finished run or of a sweep's runs."""
    text = paragraphs(runs)
    references = cited_in(text, runs)
    blocks = ["# Methods", *map(_escaped, text), "## References", *(_escaped(entry.text) for entry in references)]
    write_text(folder / "references.bib", "\n\n".join(entry.bibtex for entry in references) + "\n")
    write_text(folder / "methods.md", "\n\n".join(blocks) + "\n")


def methods_sections(runs: Sequence[Run]) -> list["Section"]:
    """Give a page the same text with its references and, for one run, the settings that played a part."""
    from mindstate.report.page import Section  # here, since a run without a report draws nothing

    text = paragraphs(runs)
    sections = [Section("Methods", "\n\n".join(text), items=[entry.text for entry in cited_in(text, runs)])]
    if len(runs) == 1:
        lines = [f"{key}: {value}" for key, value in played_settings(runs[0]).items()]
        sections.append(Section("Settings", "Those that played a part. config.yaml has all.", code="\n".join(lines)))
    return sections


def _escaped(paragraph: str) -> str:
    """Keep text from being read as Markdown. No paragraph begins with a user's name, so `=` and `-` are safe."""
    return _MARKUP.sub(r"\\\g<0>", paragraph)
