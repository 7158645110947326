"""Find the entries of library.bib that a text cites by author and year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

from mindstate.config._phrases import joined
from mindstate.results.run import Run

_LETTERS = {r"{\i}": "ı", r"{\c{C}}": "Ç", r"{\.I}": "İ", r"{\"a}": "ä", r"{\'a}": "á", "--": "–"}


@dataclass(frozen=True)
class Reference:
    """A paper that the text can cite."""

    citation: str  # such as "Nadeau and Bengio 2003"
    text: str  # its line in a list of references
    bibtex: str


def library() -> list[Reference]:
    """Read library.bib, in which a field takes one line and a blank line ends an entry."""
    source = files("mindstate.report._methods").joinpath("library.bib").read_text(encoding="utf-8")
    return sorted(map(_reference, source.strip().split("\n\n")), key=lambda entry: entry.citation)


def cited_in(paragraphs: Sequence[str], runs: Sequence[Run]) -> list[Reference]:
    """List what is cited. The credit of a user's own dataset is passed over, since its authors may be namesakes."""
    text = " ".join(paragraphs)
    for run in runs:
        if run.config.data.target:
            text = text.replace(run.results["credit"], "")
    return [entry for entry in library() if entry.citation in text]


def _reference(bibtex: str) -> Reference:
    fields = {name: _plain(value) for name, value in re.findall(r"^ +(\w+) = \{(.*)\},$", bibtex, re.MULTILINE)}
    authors = fields["author"].split(" and ")
    surnames = [author.partition(",")[0] for author in authors]
    cited = f"{surnames[0]} et al." if len(authors) > 2 else joined(surnames)
    names = ", ".join(authors).replace(", others", " et al.")
    source = [fields[name] for name in ("journal", "booktitle", "howpublished", "volume", "pages") if name in fields]
    parts = [f"{names} ({fields['year']})", fields["title"], ", ".join(source)]
    doi = f" doi:{fields['doi']}" if "doi" in fields else ""
    return Reference(f"{cited} {fields['year']}", ". ".join(filter(None, parts)) + f".{doi}", bibtex)


def _plain(latex: str) -> str:
    for command, letter in _LETTERS.items():
        latex = latex.replace(command, letter)
    return latex.replace("{", "").replace("}", "")
