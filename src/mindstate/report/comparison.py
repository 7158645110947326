"""A comparison of runs as CSV, Markdown, LaTeX and a page."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report.page import Section, cell_text, write_page
from mindstate.report.style import panels, styled
from mindstate.results import summary
from mindstate.results.compare import Ranking
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_text

INFLATION = "Inflation by a leaky split"
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}"}
_LATEX |= {">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}"} | {c: "\\" + c for c in "&%$#_{}"}


def write_comparison(folder: Path, rankings: list[Ranking], inflation: pd.DataFrame) -> None:
    rows = [r.table.assign(rank=range(1, len(r.table) + 1), ranked_within=r.title) for r in rankings]
    write_spreadsheet(folder / "comparison.csv", pd.concat(rows).round(4))
    tables = [(r.title, r.table.drop(columns="run")) for r in rankings] + [(INFLATION, inflation)] * (
        not inflation.empty
    )
    write_text(folder / "comparison.md", "\n".join(_markdown(*table) for table in tables))
    write_text(folder / "comparison.tex", "\n".join(_latex(*table) for table in tables))
    everywhere = set.intersection(*(set(summary.tags(r.runs[0].results)) for r in rankings))
    with styled():
        sections = [section for ranking in rankings for section in _sections(ranking)]
        if not inflation.empty:
            sections.append(Section(INFLATION, "The same settings under a sound and a leaky split.", table=inflation))
        lead = f"{rankings[0].title}. {rankings[0].notes[0]}"
        caveats = summary.caveats(rankings[0].runs[0].results)
        write_page(folder / "comparison.html", "Comparison", lead, caveats, sections, ", ".join(sorted(everywhere)))


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [[" ".join(cell_text(v).split()) for v in row] for row in [table.columns, *table.itertuples(index=False)]]


def _markdown(title: str, table: pd.DataFrame) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*<>|\[\]&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)

    header, *rows = ["| " + " | ".join(map(escaped, row)) + " |" for row in _cells(table)]
    return "\n".join([f"### {escaped(title)}", "", header, "|---" * table.shape[1] + "|", *rows, ""])


def _latex(title: str, table: pd.DataFrame) -> str:
    escapes = str.maketrans(_LATEX)
    header, *rows = [" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in _cells(table)]
    body = [
        rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}",
        r"\hline",
        header,
        r"\hline",
        *rows,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join([r"\begin{table}", rf"\caption{{{title.translate(escapes)}}}", *body, r"\end{table}", ""])


def _sections(ranking: Ranking) -> Iterator[Section]:
    yield Section(ranking.title, items=ranking.notes, table=ranking.table)
    configs = [run.config for run in ranking.runs]
    grid = ranking.table[["validation", "test"]].assign(
        model=[c.model.name for c in configs],
        features=[c.features.name for c in configs],
        seconds=[c.window.seconds for c in configs],
        overlap=[c.window.overlap for c in configs],
    )
    grid = grid.drop_duplicates(["model", "features", "seconds", "overlap"])  # keeps the best on validation
    if len(grid[["seconds", "overlap"]].drop_duplicates()) > 1:
        text = "Balanced accuracy on test, with that on validation in brackets. A star marks the best on validation."
        yield Section(f"Window and overlap: {ranking.title}", text, _heat_maps(grid))
    paired = grid.pivot(index=["model", "seconds", "overlap"], columns="features", values="test")
    if {"raw", "scalogram"} <= set(paired) and len(paired := paired[["raw", "scalogram"]].dropna()):
        figure, (axes,) = panels()
        axes.plot(["raw", "scalogram"], paired.T, ".-", color="grey", linewidth=0.8)
        axes.plot(["raw", "scalogram"], paired.mean(), "o-", linewidth=2.5)
        axes.set(ylabel="balanced accuracy on test", xlim=(-0.3, 1.3))
        text = f"One grey line for each window and overlap. Means: raw {paired['raw'].mean():.3f}, "
        yield Section(
            f"Raw against scalogram: {ranking.title}", text + f"scalogram {paired['scalogram'].mean():.3f}.", figure
        )


def _heat_maps(grid: pd.DataFrame) -> Figure:
    groups = list(grid.groupby(["model", "features"]))
    seconds, overlaps = sorted(set(grid["seconds"])), sorted(set(grid["overlap"]))
    low, high = grid["test"].min(), grid["test"].max()
    figure, all_axes = panels(len(groups), height=3.6)
    for axes, ((model, features), rows) in zip(all_axes, groups, strict=True):
        values = np.full((len(seconds), len(overlaps)), np.nan)
        for row in rows.itertuples():
            i, j = seconds.index(row.seconds), overlaps.index(row.overlap)
            values[i, j], shade = row.test, "white" if row.test > low + 0.6 * (high - low) else "black"
            axes.text(
                j,
                i,
                f"{row.test:.3f}{'*' * (row.Index == 0)}\n({row.validation:.3f})",
                ha="center",
                va="center",
                color=shade,
            )
        axes.imshow(values, cmap="Blues", vmin=low, vmax=max(high, low + 1e-6), aspect="auto")
        axes.set_xticks(range(len(overlaps)), [f"{overlap:.0%}" for overlap in overlaps])
        axes.set_yticks(range(len(seconds)), [f"{length:g}" for length in seconds])
        axes.set(xlabel="overlap", ylabel="window, seconds", title=f"{model}, {features}")
    return figure
