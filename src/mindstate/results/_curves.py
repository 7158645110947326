"""A run's folder `curves/`: which curves a run can have, their tables, and what they say in words."""

from dataclasses import asdict, dataclass, field
from itertools import product, takewhile
from pathlib import Path
from statistics import fmean

import pandas as pd

from mindstate.errors import listing
from mindstate.results import summary
from mindstate.results._differences import in_points
from mindstate.results._sample_size import MOST_PEOPLE, POWER, SampleSize
from mindstate.results.run import Run
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_json

X_COLUMNS = {"people": "n_train_subjects", "electrodes": "n_electrodes"}  # of each curve that takes training
_MARKS = ["simulated", "leaky", "confounded", "uses_test_signals", "permuted_labels"]
_NOTES = Path("curves", "notes.json")
_SMALL_LOSS = 0.05  # of balanced accuracy
_STATED_GAINS = (0.05, 0.10)  # above chance, for which the people are counted too


@dataclass
class Notes:
    """What `mindstate curves` keeps beside its tables."""

    width: float = 0.1  # of the interval that the next study should have
    left_out: dict[str, dict[str, str]] = field(default_factory=dict)  # by curve and size, with the reason
    rankings: list[list[str]] = field(default_factory=list)  # each fold's electrodes, in the order of their choice

    @classmethod
    def of(cls, run: Run) -> "Notes":
        """Read a run's notes. One without curves has the defaults."""
        try:
            return cls(**run.read_json(_NOTES)) if (run.path / _NOTES).exists() else cls()
        except TypeError:
            raise run.damaged(_NOTES, "it has unknown keys") from None

    def write(self, run: Run) -> None:
        """Store them in the run's folder."""
        write_json(run.path / _NOTES, asdict(self))


def why_not(run: Run, curve: str) -> str | None:
    """Say in a clause why a run cannot have the curve "people" or "electrodes", or give None if it can."""
    results = run.results
    if results.get("evaluated_on_other_data"):
        return "this is an evaluation on other recordings, which has no folds of its own"
    if results["leaky"] or results["confounded"]:
        return f"the run is {'leaky' if results['leaky'] else 'confounded'}, so its score is no evidence"
    if curve == "people":
        tests_unseen = all(fold["held_out"] == "subject" for fold in results["folds"])
        return None if tests_unseen else "the run does not test on unseen people, as split=subject_kfold does"
    if len(results["signal"]["ch_names"]) == 1:
        return "the run has one channel"
    return "the weights that the run started from (init) need all of its electrodes" if results.get("init") else None


def write_curve(run: Run, name: str, table: pd.DataFrame) -> None:
    """Write curves/NAME.csv, with the run's marks in every row."""
    marks = {mark: bool(run.results.get(mark)) for mark in _MARKS}
    write_spreadsheet(run.path / "curves" / f"{name}.csv", table.assign(**marks))


def read_curve(run: Run, curve: str) -> pd.DataFrame | None:
    """Read a curve without its marks, or give None if it has not been made."""
    file = Path("curves", f"{curve}.csv")
    if not (run.path / file).exists():
        return None
    table = run.table(file)
    if table.empty or not {X_COLUMNS[curve], "score", "low", "high", "difference"} <= set(table):
        raise run.damaged(file, "columns or rows are missing")
    return table.drop(columns=_MARKS, errors="ignore")


def by_mean_rank(rankings: list[list[str]]) -> list[str]:
    """List the electrodes by how early the folds chose them. The step from first to second counts most."""
    return sorted(rankings[0], key=lambda name: -fmean(1 / (1 + ranking.index(name)) for ranking in rankings))


def electrode_choices(rankings: list[list[str]], sizes: list[int]) -> pd.DataFrame:
    """Give the share of folds that chose each electrode, for each size of subset. The most chosen come first."""
    rows = []
    for size, name in product(sizes, by_mean_rank(rankings)):
        rows.append((size, name, fmean(name in ranking[:size] for ranking in rankings)))
    table = pd.DataFrame(rows, columns=["n_electrodes", "channel", "share_of_folds"])
    return table.sort_values(["n_electrodes", "share_of_folds"], ascending=[True, False], kind="stable")


def shows_an_effect(run: Run, table: pd.DataFrame) -> bool:
    """Tell whether the run is above chance, or else the whole interval of a point of its curve."""
    is_above = summary._is_above_chance(run.results["statistics"], run.results)
    return is_above or bool((table["low"] > run.results["chance"]["balanced_accuracy"]).any())


def curve_rows(table: pd.DataFrame, curve: str) -> pd.DataFrame:
    """Word a curve's points for a page or a terminal."""
    rows = []
    for point in table.to_dict("records"):
        interval = "" if pd.isna(point["low"]) else f"{point['low']:.3f} to {point['high']:.3f}"
        rows.append([f"{point[X_COLUMNS[curve]]:g}", point["score"], interval, _difference(point)])
    rows[-1][-1] = "the run itself"
    title = "training people" if curve == "people" else "electrodes"
    return pd.DataFrame(rows, columns=[title, "balanced accuracy", "95% interval", "difference from all, in points"])


def _difference(point: dict[str, float]) -> str:
    interval = [point["difference_low"], point["difference_high"]]
    return in_points(point["difference"], None if pd.isna(interval[0]) else interval)


def left_out_sentences(notes: Notes, curve: str) -> list[str]:
    """Name the sizes that a curve lacks, once for each reason."""
    sizes_by_reason: dict[str, list[str]] = {}
    for size, reason in notes.left_out.get(curve, {}).items():
        sizes_by_reason.setdefault(reason, []).append(size)
    return [f"Left out ({curve}: {listing(sizes)}): {reason}" for reason, sizes in sizes_by_reason.items()]


def electrodes_sentence(run: Run, table: pd.DataFrame, notes: Notes) -> str:
    """Say how few electrodes are shown to lose little, and which those were."""
    if not shows_an_effect(run, table):
        return "No set of electrodes scores clearly above chance, so the curve does not show which electrodes matter."
    # Going down until the first size fails keeps the error rate of one test, however many sizes there are.
    descending = reversed(table.iloc[:-1].to_dict("records"))
    enough = list(takewhile(lambda point: point["difference_low"] > -_SMALL_LOSS, descending))
    points = f"{100 * _SMALL_LOSS:g} points"
    n_all = table["n_electrodes"].iloc[-1]
    if not enough:
        return f"No smaller set is shown to lose less than {points} against all {n_all} electrodes."
    size = enough[-1]["n_electrodes"]
    choices = electrode_choices(notes.rankings, [size]).head(size)
    most_chosen = listing(f"{name} ({share:.0%})" for _, name, share in choices.itertuples(index=False))
    return (
        f"The smallest set that is shown to lose less than {points} has {size} of {n_all} "
        f"electrodes, with a difference of {_difference(enough[-1])}. The folds most often chose {most_chosen}."
    )


def planning_sentences(plan: SampleSize, width: float) -> list[str]:
    """Say how many people would give an interval of this width, and how many 80% power."""
    estimate = plan.estimate
    low, _ = estimate.interval()
    fewest, most = plan.people_for_width_range(width)
    of_width = (
        f"Extrapolated from {estimate.n_units} tested people: a 95% interval that is {width:g} wide would need "
        f"{_count(plan.people_for_width(width))} people ({_count(fewest)} to {_count(most)}, since the spread "
        "between people is uncertain too)."
    )
    if low > plan.chance:
        of_power = (
            f"{POWER:.0%} power against chance would need {_count(plan.people_for_power(estimate.mean))} people if "
            f"the true score is {estimate.mean:.3f}, and {_count(plan.people_for_power(low))} if it is {low:.3f}, "
            "the low end of the interval."
        )
    else:
        of_power = (
            f"The interval includes chance, so there may be no effect, and no number of people guarantees {POWER:.0%} "
            "power."
        )
    # The spread at this run's score says little about that at a score which the run has ruled out.
    stated = [plan.chance + gain for gain in _STATED_GAINS if plan.chance + gain >= low]
    needs = " and ".join(
        f"{_count(plan.people_for_power(score))} people for a true score of {score:.2f}" for score in stated
    )
    if stated:
        of_power += f" If you plan for the smallest score that would matter, you need {needs}."
    return [of_width, of_power]


def _count(n_people: int | None) -> str:
    return f"{n_people:,}" if n_people else f"over {MOST_PEOPLE:,}"
