"""Tables as Markdown and as LaTeX, in which every name stays text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from textwrap import wrap

import pandas as pd
from tabulate import tabulate

from mindstate.report.page import cell_text

# tabulate lays the tables out, but the escaping is ours. It escapes nothing in Markdown, and in LaTeX it leaves "|",
# which prints as a dash, and "[", which at the start of a row is read as an option of the line break.
_MARKDOWN_SPECIALS = re.compile(
    r"""
    [\\`*<>|\[\]&$~^\#{}@]
    | (?<![^\W_])_ | _(?![^\W_])  # an underscore is harmless only between two letters or digits
    """,
    re.VERBOSE,
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # the others look like Latin letters, and have no command
_LATEX_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",
    "*": "{*}",
    "²": r"\textsuperscript{2}",
    "±": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MICRO SIGN}": r"$\mu$",
    **{character: "\\" + character for character in "&%$#_{}"},
}
# What pdflatex can set with no package: these signs, and Latin letters with one of these accents.
_PLAIN_SIGNS = "ßæÆœŒøØłŁ°¡¿\u0131\u2013\u2014\u2018\u2019\u201c\u201d"
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)
_OF_T1 = "ąĄęĘðÐþÞđĐŋŊ«»"  # LaTeX's other encoding has these
_LATEX_OPENING = r"""% Compile this file alone, or \input it into a paper. With graphicx, wide tables shrink to fit.
\expandafter\ifx\csname @nodocument\endcsname\relax \def\mindstateend{}\else
  \documentclass{article}\usepackage{graphicx}\begin{document}\def\mindstateend{\end{document}}\fi
\providecommand{\mindstatefit}[1]{\footnotesize\setlength{\tabcolsep}{3pt}\sbox0{#1}%
  \ifdefined\resizebox\ifdim\wd0>\linewidth\sbox0{\resizebox{\linewidth}{!}{\usebox0}}\fi\fi\usebox0}
% pdflatex has no font for some scripts, and gives a letter's number. XeLaTeX and LuaLaTeX set the letter.
\ifdefined\mindstateletter\else\protected\def\mindstateletter#1#2{\ifdefined\Umathchar#1\else{[}U+#2{]}\fi}\fi
"""
_HEADING_WIDTH = 10  # characters, after which a column's heading takes another line
_CELL_WIDTH = 32
_ROWS_A_PAGE = 36


@dataclass(frozen=True)
class Captioned:
    """A table, and what a reader needs to know if it is copied out alone."""

    title: str
    table: pd.DataFrame
    caption: str = ""


def as_markdown(tables: Sequence[Captioned], before: Sequence[str] = (), after: Sequence[str] = ()) -> str:
    """Lay out tables between some paragraphs."""
    blocks = list(map(_escape_markdown, before))
    for each in tables:
        body = _tabulate(each.table, "github", _escape_markdown, _escape_markdown)
        blocks += [f"### {_escape_markdown(each.title)}", body, _escape_markdown(each.caption)]
    return "\n\n".join(filter(None, [*blocks, *map(_escape_markdown, after)])) + "\n"


def as_latex(tables: Sequence[Captioned], after: Sequence[str] = ()) -> str:
    """Lay out tables before some paragraphs, as a file that compiles both alone and within a paper."""
    blocks = [_LATEX_OPENING]
    for each in tables:
        for first in range(0, len(each.table), _ROWS_A_PAGE):
            caption = f"{each.title}{', continued' if first else ''}. {each.caption}"
            blocks.append(_latex_table(each.table.iloc[first : first + _ROWS_A_PAGE], caption))
    return "\n".join([*blocks, *(f"{_escape_latex(text)}\n" for text in after), "\\mindstateend\n"])


def _latex_table(table: pd.DataFrame, caption: str) -> str:
    body = _tabulate(
        table, "latex_raw", lambda text: _stacked(text, _HEADING_WIDTH), lambda text: _stacked(text, _CELL_WIDTH)
    )
    lines = [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{_escape_latex(caption)}}}", r"\smallskip"]
    return "\n".join([*lines, r"\mindstatefit{%", body + "}", r"\end{table}", ""])


def _stacked(text: str, width: int) -> str:
    """Escape a cell's text, and break it into lines at its spaces, or after the dots of a long key."""
    lines = wrap(text, width, break_long_words=False, break_on_hyphens=False)
    lines = [part for line in lines for part in (re.split(r"(?<=[a-z]\.)(?=[a-z])", line) if line[width:] else [line])]
    if len(lines) < 2:
        return _escape_latex(text)
    return r"\begin{tabular}[c]{@{}l@{}}" + r"\\".join(map(_escape_latex, lines)) + r"\end{tabular}"


def _escape_markdown(text: str) -> str:
    return _MARKDOWN_SPECIALS.sub(r"\\\g<0>", _one_line(text))


def _escape_latex(text: str) -> str:
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", _one_line(text))))
    with_minus_signs = re.sub(r"(?<![^\s(])-(?=\d)", "$-$", escaped)
    return re.sub(r"([-'])(?=\1)", r"\1{}", with_minus_signs)  # two would merge into a dash or a quotation mark


def _latex_character(character: str) -> str:
    if character in _LATEX_ESCAPES:
        return _LATEX_ESCAPES[character]
    if " " <= character <= "~" or character in _PLAIN_SIGNS:
        return character
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.title() if character.isupper() else name.lower()}$"
    if character in _OF_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {character}}}"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
        return character if character <= "ÿ" else f"\\{_LATEX_ACCENTS[accents[0]]}{{{letter}}}"
    return rf"\mindstateletter{{{character if character.isprintable() else '?'}}}{{{ord(character):04X}}}"


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _tabulate(table: pd.DataFrame, style: str, heading: Callable[[str], str], cell: Callable[[str], str]) -> str:
    """Lay out a table in which every cell is escaped text, so that a name such as 01 is no number."""
    header = [heading(str(name)) for name in table.columns]
    rows = [[cell(cell_text(value)) for value in row] for row in table.itertuples(index=False)]
    return tabulate(rows, header, tablefmt=style, disable_numparse=True)
