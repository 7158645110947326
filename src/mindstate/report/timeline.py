"""One page with each recording's verdict and its probabilities over time."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from mindstate.report.page import Section, write_page
from mindstate.report.style import legend, panels, styled


def write_timeline(path: Path, predictions: dict[str, Any]) -> None:
    """`predictions` maps the names of files to what `predict` gave for them."""
    notes = next(iter(predictions.values())).notes
    with styled():
        sections = []
        for name, found in predictions.items():
            shares = ", ".join(f"{label} {p:.2f}" for label, p in found.probabilities.items())
            text = f"Because {found.reason}. " * bool(found.reason) + f"Mean probabilities: {shares}. "
            text += f"{found.usable_fraction:.0%} of the windows are usable; the others are grey."
            sections.append(Section(f"{name}: {found.verdict}", text, _figure(found) if len(found.windows) else None))
        lead = "; ".join(f"{Path(name).name}: {found.verdict}" for name, found in list(predictions.items())[:4])
        write_page(path, "Predictions", lead + "; …" * (len(predictions) > 4), notes, sections, "research use only")


def _figure(found: Any) -> Figure:
    windows, classes = found.windows, list(found.probabilities)
    middle, shares = (windows["start"] + windows["stop"]) / 2, windows[[f"p_{name}" for name in classes]]
    figure, (axes,) = panels(width=9.2, height=2.4)
    lines = axes.plot(middle, shares, ".-", linewidth=0.7, markersize=2)
    bad = windows[windows["dropped"] != ""]
    axes.broken_barh(list(zip(bad["start"], bad["stop"] - bad["start"], strict=True)), (0, 1), color="0.88", zorder=0)
    axes.set(xlabel="seconds", ylabel="probability", ylim=(-0.03, 1.03), xlim=(0, windows["stop"].max()))
    legend(figure, lines, classes, loc="outside right upper")
    return figure
