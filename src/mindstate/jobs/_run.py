"""The run that a user gets: its folder, and the figures that are drawn from it."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from mindstate.errors import MindstateError
from mindstate.results import run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(run.Run):
    __doc__ = run.Run.__doc__

    def plot(self, name: str = "subjects") -> Figure:
        """Draw one of the report's figures at the width of a journal's column, with the run's marks on it.

        Parameters
        ----------
        name : str
            The figure, such as "subjects", "confusion", "roc" or "spectra". `mindstate figures` names its files alike.

        Returns
        -------
        matplotlib.figure.Figure
            It shows itself in a notebook, and its `savefig` keeps text as text. It is not one of pyplot's figures.

        Raises
        ------
        MindstateError
            If the run has no such figure. The message lists those that it has.
        """
        from mindstate.jobs._figures import plots_of_run
        from mindstate.report._publishing import for_print
        from mindstate.report.run import _absent_figures, _stamp_of

        names = []
        for plot in plots_of_run(self):
            if plot.name == name:
                return for_print(plot, _stamp_of(self.results))
            names.append(plot.name)
        remedy = " ".join([f"Name one of {', '.join(names)}.", *_absent_figures(self)])
        raise MindstateError(f"{self.path} has no figure {name!r}.\n{remedy}")

    def _repr_html_(self) -> str:
        """Show in a notebook how the report opens, or else why the run cannot be read."""
        from mindstate.report._headline import facts, headline, title
        from mindstate.results.summary import caveats

        try:
            heading, rows = title(self), facts(self) | {"Folder": str(self.path)}
            sentences = [headline(self.results), *caveats(self.results)]
        except MindstateError as error:
            return f"<p>{escape(str(error))}</p>"
        cells = "".join(f"<tr><th>{name}</th><td>{escape(fact)}</td></tr>" for name, fact in rows.items())
        paragraphs = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        # The classes keep a notebook from reading a name between dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{escape(heading)}</strong></p>'
            f"<table>{cells}</table>{paragraphs}</div>"
        )
