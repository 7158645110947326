"""Models over studies: their scores, their paired differences, and whether one is better in general."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from mindstate.results import statistics, summary
from mindstate.results._differences import Difference, UnitScores, in_points, paired_difference
from mindstate.results._random_effects import RandomEffects, random_effects

Pair = tuple[str, str]
CHOSEN = "chosen in each fold"  # heads the row of the figure to quote
_MOST_MODELS_IN_ALL_PAIRS = 4  # of more, only the first is set against the others
_ENOUGH_STUDIES = 4  # with fewer, the interval of the mean is wide whatever the models do
_METHOD = (
    "Differences are in points, paired within each study, with 95% intervals that allow for the training data that "
    "folds share. The summary is a random-effects mean over studies, and its p-value is corrected for all pairs by "
    "Holm's method. Tau is the standard deviation of the true difference among studies. I² is the share of "
    "the studies' spread that sampling does not explain."
)


@dataclass(frozen=True)
class OverStudies:
    """The scores of some models on some studies."""

    title: str
    scores: dict[str, dict[str, UnitScores]]  # by model and study; a model may lack some studies
    chance: dict[str, float]  # by study, in their order
    may_claim: bool = True  # a leaky or a confounded design gets no interval
    remarks: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)  # on the marks of the runs
    chosen_pairs: Sequence[Pair] | None = None  # in place of the usual ones
    marks: str = ""
    quoted: dict[str, dict[str, Any]] = field(default_factory=dict)  # by study, the statistics of the folds' choices

    @cached_property
    def pairs(self) -> list[Pair]:
        """The pairs of models that are shown."""
        if self.chosen_pairs is not None:
            return list(self.chosen_pairs)
        pairs = list(combinations(self.scores, 2))
        return pairs if len(self.scores) <= _MOST_MODELS_IN_ALL_PAIRS else pairs[: len(self.scores) - 1]

    def differences(self, pair: Pair) -> dict[str, Difference]:
        """Give the first model's lead over the second, in each study that has both."""
        first, second = (self.scores[model] for model in pair)
        leads = {
            name: paired_difference(first[name], second[name])
            for name in self.chance
            if name in first and name in second
        }
        return {name: lead for name, lead in leads.items() if lead}

    @cached_property
    def summaries(self) -> dict[Pair, tuple[RandomEffects, float]]:
        """Each pair's summary with its corrected p-value, where two studies or more give an interval."""
        found = {}
        for pair in self.chosen_pairs or combinations(self.scores, 2):  # any model could have come first
            leads = [lead for lead in self.differences(pair).values() if lead.interval]
            if len(leads) > 1 and self.may_claim:
                found[pair] = random_effects(
                    [lead.mean for lead in leads], [lead.standard_error or 0 for lead in leads]
                )
        corrected = statistics.holm([each.p_value for each in found.values()])
        return {pair: (found[pair], p_value) for pair, p_value in zip(found, corrected, strict=True)}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Tabulate the scores, the differences and their summaries as text, by their titles."""
        tables = {
            self.title: self._score_table(),
            f"Paired differences: {self.title}": self._difference_table(),
            f"Summary: {self.title}": self._summary_table(),
        }
        return {title: table for title, table in tables.items() if not table.empty}

    def caption(self) -> str:
        """Say what each of the tables needs in order to stand alone."""
        studies = [f"{name} has {self._units(name)}, and chance is {self.chance[name]:.3f}" for name in self.chance]
        return f"Balanced accuracy, and its differences in points, with 95% intervals. {'; '.join(studies)}."

    def _units(self, study: str) -> str:
        scores = next(own[study] for own in self.scores.values() if study in own)
        return summary._count_units(len(scores.recalls), scores.unit)

    def notes(self) -> list[str]:
        """Say whether a model is better in general, and how that was worked out."""
        findings = []
        if self.pairs and self.may_claim:
            findings = [*map(self._finding, self.pairs), _METHOD]
        elif self.pairs:
            findings = ["The design is leaky or confounded, so no model is tested against another."]
        return [*findings, *self.remarks, *self.caveats]

    def _finding(self, pair: Pair) -> str:
        first, second = pair
        if pair not in self.summaries:
            return f"{first} and {second} have no summary, which needs two shared studies with enough people."
        effect, p_value = self.summaries[pair]
        lead = f"{in_points(effect.mean, effect.interval)} points over {effect.n_studies} studies"
        if p_value > statistics.ALPHA:
            text = f"Neither is shown to be better in general: {first} differs from {second} by {lead}."
            return text + (" So few studies rarely show a difference." if effect.n_studies < _ENOUGH_STUDIES else "")
        text = f"{first} is {'better' if effect.mean > 0 else 'worse'} than {second} in general, by {lead}."
        if effect.next_study and effect.next_study[0] < 0 < effect.next_study[1]:
            text += " In a new study, either model may still score higher."
        return text

    def _score_table(self) -> pd.DataFrame:
        rows = []
        for model, by_study in self.scores.items():
            texts = {name: self._score_text(own.mean, own.interval) for name, own in by_study.items()}
            rows.append([model, *(texts.get(name, "") for name in self.chance)])
        if self.quoted:
            texts = {
                name: self._score_text(own["balanced_accuracy"], own["interval"]) for name, own in self.quoted.items()
            }
            rows.append([CHOSEN, *(texts.get(name, "") for name in self.chance)])
        rows.append(["chance", *(f"{chance:.3f}" for chance in self.chance.values())])
        rows.append(["over", *map(self._units, self.chance)])
        return pd.DataFrame(rows, columns=["model", *self.chance])

    def _score_text(self, score: float, interval: list[float] | None) -> str:
        return f"{score:.3f}" + (f" ({interval[0]:.2f} to {interval[1]:.2f})" if interval and self.may_claim else "")

    def _difference_table(self) -> pd.DataFrame:
        rows = []
        for pair in self.pairs:
            leads = self.differences(pair)
            texts = {
                name: in_points(lead.mean, lead.interval if self.may_claim else None) for name, lead in leads.items()
            }
            rows.append([*pair, *(texts.get(name, "") for name in self.chance)])
        return pd.DataFrame(rows, columns=["model", "less", *self.chance])

    def _summary_table(self) -> pd.DataFrame:
        rows = []
        for pair in filter(self.summaries.__contains__, self.pairs):
            effect, p_value = self.summaries[pair]
            next_study = " to ".join(map(in_points, effect.next_study or ()))
            spread = [f"{100 * effect.tau:.1f}", f"{effect.i_squared:.0%}", next_study]
            rows.append(
                [*pair, str(effect.n_studies), in_points(effect.mean, effect.interval), f"{p_value:.2g}", *spread]
            )
        columns = ["model", "less", "studies", "mean difference", "p", "tau", "I²", "in a further study"]
        return pd.DataFrame(rows, columns=columns)

    def numbers(self) -> pd.DataFrame:
        """List each score, difference and summary in a row, for a spreadsheet or a program."""
        rows = []
        for model, by_study in self.scores.items():
            for name, scores in by_study.items():
                rows.append(self._numbers(model, "", name, scores.mean, scores.interval))
        for pair in self.pairs:
            for name, lead in self.differences(pair).items():
                rows.append(self._numbers(*pair, name, lead.mean, lead.interval))
            if pair in self.summaries:
                effect, p_value = self.summaries[pair]
                spread = {"p_value": p_value, "tau": effect.tau, "i_squared": effect.i_squared}
                rows.append(self._numbers(*pair, "", effect.mean, effect.interval) | spread)
        return pd.DataFrame(rows)

    def _numbers(
        self, model: str, less: str, study: str, value: float, interval: list[float] | None
    ) -> dict[str, object]:
        low, high = interval if interval and self.may_claim else (np.nan, np.nan)
        return {
            "table": self.title,
            "model": model,
            "less": less,
            "study": study,
            "value": value,
            "low": low,
            "high": high,
            "chance": self.chance.get(study, np.nan),
            "over": self._units(study) if study else "",
            "figure_to_quote": self.quoted.get(study, {}).get("balanced_accuracy", np.nan),
        }
