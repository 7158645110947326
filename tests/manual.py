"""Find the commands and the code in the manual's pages."""

import re
import shlex

from helpers import REPO

PAGES = [*sorted(REPO.glob("*.md")), *sorted((REPO / "docs").rglob("*.md"))]
FENCED = re.compile(r"^ *```(\S*)[^\n]*\n(.*?)^ *```$", re.DOTALL | re.MULTILINE)
_SCRIPTS = {"train.py": "train", "evaluate.py": "evaluate"}


def blocks(page, language):
    return [content for own, content in FENCED.findall(page.read_text(encoding="utf-8")) if own == language]


def shell_lines(page):
    return words_of_lines("".join(blocks(page, "sh")))


def words_of_lines(block):
    lines = block.replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def inline_code(page):
    return re.findall(r"`([^`]+)`", " ".join(FENCED.sub("", page.read_text(encoding="utf-8")).split()))


def arguments_of_mindstate(words):
    """Give what a line passes to `mindstate`, whichever way it calls that, or None if it is another program's."""
    for position, word in enumerate(words[:4]):  # after any variables, and after with_braindecode.py
        name = re.split(r"[/\\]", word)[-1]
        if name in _SCRIPTS:
            return [_SCRIPTS[name], *words[position + 1 :]]
        if name == "mindstate" and all("=" in before for before in words[:position]):
            return words[position + 1 :]
    return None
