"""Put the sentences of one run in order, and join those of several: what they share is said once."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations
from pathlib import PureWindowsPath
from statistics import fmean

from mindstate.config._phrases import counted, joined, worded
from mindstate.report._methods import _data, _model, _testing
from mindstate.report._methods._comparison import comparison
from mindstate.report._methods._settings import all_settings, played_settings
from mindstate.results import summary
from mindstate.results.run import Run

Condition = dict[str, str]  # one run's values of the settings that a sweep varies

# A number that stands alone: no part of a name such as Fp1, or of a version.
_NUMBER = re.compile(r"(?<![\w.])(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e-\d+)?)(?!\w|\.\d)")
_MOST_VALUES_LISTED = 4
_MOST_SCORES_LISTED = 16
_MOST_KEYS_NAMED = 3
_LEADING_KEYS = ("data", "data.root", "model", "features", "split", "adapt")  # each brings other settings along


def paragraphs(runs: Sequence[Run]) -> list[str]:
    """Write the methods of one run or of a sweep, as paragraphs of plain text."""
    condition_of = dict(zip(runs, _conditions(runs), strict=True))
    runs = sorted(runs, key=lambda run: _by_value(_name(condition_of[run])))
    conditions = [condition_of[run] for run in runs]
    labels = [condition | {"seed": str(run.config.seed)} for condition, run in zip(conditions, runs, strict=True)]
    text = [list(_design(runs, conditions))] if len(runs) > 1 else []
    for topic in zip(*map(_topics, runs), strict=True):
        text += _shared_once(topic, labels)
    scores = list(_testing.score(runs[0]) if len(runs) == 1 else _scores(runs, conditions))
    scores += comparison(tuple(runs))
    text += _shared_once([[*scores, *_testing.marks(run)] for run in runs], labels)
    seed = [f"The random seed was {runs[0].config.seed}."] if len({run.config.seed for run in runs}) == 1 else []
    text += _shared_once([[*_testing.software(run), *seed] for run in runs], labels)
    return [" ".join(" ".join(sentences).split()) for sentences in text]  # a name may hold a line break


def _by_value(name: str) -> list[str | float]:
    """Give a key that sorts 6 before 12."""
    return [float(part.replace(",", "")) if place % 2 else part for place, part in enumerate(_NUMBER.split(name))]


def _topics(run: Run) -> list[list[str]]:
    """Give a run's sentences by paragraph. An evaluation first says how the run that it evaluates was made."""
    trained = run._trained
    is_evaluation = trained is not run
    opening = "The model was trained on" if is_evaluation else "We analysed"
    has_choices = trained.config.search.name != "none"
    configs = [trained.fold_config(fold["fold"]) for fold in trained.results["folds"][: None if has_choices else 1]]
    by_fold = [list(_model.model(trained, config)) for config in configs]
    split = list(_testing.split(trained))
    tested = list(_testing.evaluation(run))
    if is_evaluation:
        split.insert(0, "The training data were split as follows, which gave the models but not the score below.")
        tested = [
            *_data.recordings(run, "We then tested it on"),
            *tested,
            *_data.interpolation(run),
            *_data.windows(run),
        ]
    signal = [*_data.interpolation(trained), *_data.cleaning(trained), *_data.windows(trained)]
    return [
        [*_data.recordings(trained, opening), *signal],
        [*chain(*_shared_once(by_fold, None)), *_model.search(trained), *_model.adaptation(trained)],
        split,
        tested,
        list(_testing.statistics(run)),
    ]


def _shared_once(versions: Sequence[Sequence[str]], conditions: list[Condition] | None) -> list[list[str]]:
    """Join the versions of a paragraph that runs, or without `conditions` folds, have.

    Sentences that differ only in numbers become one. Those that only some have get a paragraph that says which.
    """
    if len(versions) == 1:
        return [list(versions[0])] if versions[0] else []
    alike: dict[tuple[str | None, ...], dict[int, str]] = {}
    for position, sentences in enumerate(versions):
        # Numbers are listed together only within one dataset, model and so on, or nobody could tell whose they are.
        parts = [conditions[position].get(key) for key in _LEADING_KEYS] if conditions else []
        for sentence in sentences:
            wording = _NUMBER.split(sentence)[::2]
            alike.setdefault((*parts, *wording), {})[position] = sentence
    holders: dict[str, set[int]] = {}
    for by_position in alike.values():
        holders.setdefault(_with_all_numbers(by_position.values()), set()).update(by_position)

    before: list[str] = []
    after: list[str] = []
    of_some: dict[frozenset[int], list[str]] = {}
    for sentence, positions in holders.items():
        if len(positions) < len(versions):
            of_some.setdefault(frozenset(positions), []).append(sentence)
        else:
            (after if of_some else before).append(sentence)
    variants = [[f"{_which(positions, conditions)}:", *sentences] for positions, sentences in of_some.items()]
    return [sentences for sentences in (before, *variants, after) if sentences]


def _with_all_numbers(sentences: Iterable[str]) -> str:
    """Make one sentence of several that differ only in numbers, as in "windows of 1 or 2 s"."""
    pieces = []
    for alternatives in zip(*map(_NUMBER.split, sentences), strict=True):
        values = list(set(alternatives))
        if len(values) > 1:
            values.sort(key=lambda number: float(number.replace(",", "")))
        is_few = len(values) <= (2 if "," in values[-1] else _MOST_VALUES_LISTED)  # "1,062, 1,080" is hard to read
        pieces.append(joined(values, "or") if is_few else f"between {values[0]} and {values[-1]}")
    return "".join(pieces)


def _which(positions: frozenset[int], conditions: list[Condition] | None) -> str:
    """Name some of the runs by the fewest settings that tell them from the others."""
    if conditions is None:
        return "In some folds"
    for n_keys in range(1, _MOST_KEYS_NAMED + 1):
        for keys in combinations(conditions[0], n_keys):
            names = [_name({key: condition[key] for key in keys}) for condition in conditions]
            own = dict.fromkeys(names[position] for position in sorted(positions))
            if sum(name in own for name in names) == len(positions):
                return f"With {', or '.join(own)}"
    return "In some runs"


def _name(condition: Condition) -> str:
    return joined(f"{key} = {value}" for key, value in condition.items() if value)


def _conditions(runs: Sequence[Run]) -> list[Condition]:
    """Find the settings that were varied, but for the seed. One that only follows from another is left out."""
    played = [played_settings(run) for run in runs]
    values = []
    for run in runs:
        own = {key.removesuffix(".name"): worded(value) for key, value in all_settings(run.config).items()}
        root = PureWindowsPath(run.config.data.root or "").name
        values.append(own | {"data": run.results["data"], "data.root": root})
    keys = dict.fromkeys([*_LEADING_KEYS, *(key.removesuffix(".name") for own in played for key in own)])
    del keys["seed"]

    conditions: list[Condition] = [{} for _ in runs]
    for key in keys:
        names = [tuple(condition.values()) for condition in conditions]
        if len(set(zip(names, (own.get(key) for own in values), strict=True))) > len(set(names)):
            for condition, own in zip(conditions, values, strict=True):
                condition[key] = own.get(key, "")
    return conditions


def _design(runs: Sequence[Run], conditions: list[Condition]) -> Iterator[str]:
    varied = []
    for key in conditions[0]:
        values = dict.fromkeys(condition[key] for condition in conditions if condition[key])
        varied.append(f"{key} ({joined(values, 'or')})")
    yield f"We compared {counted(len(runs), 'run')}{f', in which we varied {joined(varied)}' if varied else ''}."
    seeds = sorted({run.config.seed for run in runs})
    if len(seeds) > 1:
        yield f"The random seeds {joined(seeds)} served as repeats."
    yield "Where several values are given below, they belong to different runs."


def _scores(runs: Sequence[Run], conditions: list[Condition]) -> Iterator[str]:
    """Give each condition's score: with its interval, or over its repeats."""
    repeats: dict[str, list[Run]] = {}
    for run, condition in zip(runs, conditions, strict=True):
        repeats.setdefault(_name(condition), []).append(run)
    chances = {f"{run.results['chance']['balanced_accuracy']:.3f}" for run in runs}
    chance = f"Chance is {joined(sorted(chances), 'or')}."
    if len(repeats) > _MOST_SCORES_LISTED:
        scores = [run.results["statistics"]["balanced_accuracy"] for run in runs]
        yield f"The runs' balanced accuracies ranged from {min(scores):.3f} to {max(scores):.3f}. {chance}"
    else:
        scored = [f"{_score(own)}{f' with {name}' if name else ''}" for name, own in repeats.items()]
        yield f"The balanced accuracy was {'; '.join(scored)}. {chance}"
    if len(repeats) > 1:
        yield "To pick the highest of these would be a choice made on test data, and would overstate the score."


def _score(repeats: list[Run]) -> str:
    scores = [run.results["statistics"]["balanced_accuracy"] for run in repeats]
    interval = repeats[0].results["statistics"]["interval"]
    notes = list(dict.fromkeys(mark.replace("_", " ") for run in repeats for mark in summary.tags(run.results)))
    if len(repeats) > 1:
        notes.insert(0, f"mean of {len(repeats)} repeats, from {min(scores):.3f} to {max(scores):.3f}")
    elif interval and not repeats[0].results["confounded"]:
        notes.insert(0, "95% interval {:.3f} to {:.3f}".format(*interval))
    return f"{fmean(scores):.3f}" + (f" ({', '.join(notes)})" if notes else "")
