"""The sentences on a run's recordings, their cleaning and their windows."""

from collections.abc import Iterator

import pandas as pd

from mindstate.config import Clean, Data
from mindstate.config._phrases import counted, joined
from mindstate.config._pool import members_of
from mindstate.preprocess._electrodes import NEAREST
from mindstate.preprocess.artefacts import FLAT_SECONDS
from mindstate.preprocess.filters import _BUTTERWORTH_ORDER
from mindstate.report._methods._settings import played_settings
from mindstate.results.run import Run

_MOST_CHANNELS_NAMED = 32
_RULES = {"jaw_clench": "jaw clench", "contact": "poor contact", "marked": "other artefact", "flat": "flat channel"}


def footprints(run: Run) -> pd.DataFrame | None:
    """Read splits.csv, which a copy of a run may lack."""
    return run.table("splits.csv") if (run.path / "splits.csv").exists() else None


def recordings(run: Run, opening: str = "We analysed") -> Iterator[str]:
    """Say whose recordings were read, with which channels and classes."""
    results, settings = run.results, played_settings(run)
    splits = footprints(run)
    used = run.predictions if splits is None else splits
    kind = "simulated EEG recording" if results["simulated"] else "EEG recording"
    amount = f"{counted(used['recording'].nunique(), kind)} of {counted(used['subject'].nunique(), 'person')}"
    if results.get("studies"):
        sizes = [f"{name} ({counted(own['n_people'], 'person')} tested)" for name, own in results["studies"].items()]
        yield f"{opening} {amount}, pooled from {counted(len(sizes), 'study')}: {joined(sizes)}."
    else:
        source = "" if results["data"] in ("custom", "in_memory") else f" from the dataset {results['data']}"
        yield f"{opening} {amount}{source}."
    if results["credit"]:
        yield results["credit"]
    if "data.simulate.effect" in settings or "data.simulate.seed" in settings:
        own = run.config.data.simulate
        yield (
            f"The simulation had {counted(own.n_trials, 'trial')} of each class and person, an effect size of "
            f"{own.effect:g}, a variability of {own.variability:g} and the seed {own.seed}."
        )

    names, sfreq = results["signal"]["ch_names"], results["signal"]["sfreq"]
    named = f" ({', '.join(names)})" if len(names) <= _MOST_CHANNELS_NAMED else ""
    resampled = ", after resampling where the rate differed" if "data.resample" in settings else ""
    yield f"The signal had {counted(len(names), 'channel')}{named} at {sfreq:g} Hz{resampled}."
    if settings.get("data.missing_channels") == "intersect":
        yield "These were the channels that all recordings had in common."
    yield f"The classes were {joined(results['classes'])}."
    yield from _labelling(run.config.data, "")
    for name, study in members_of(run.config.data).items():
        yield from _labelling(study, f" in {name}")


def _labelling(data: Data, where: str) -> Iterator[str]:
    if data.crop != (None, None):
        start, stop = _moment(data.crop[0], "its start"), _moment(data.crop[1], "its end")
        yield f"Each recording{where} was used from {start} to {stop}."
    if data.label_column:
        yield f"The labels{where} came from the column {data.label_column}."
    if data.spans:
        spans = [f"{label} ({joined(ends, 'to')})" for label, ends in data.spans.items()]
        yield f"The labelled spans{where}, by seconds or markers, were {joined(spans)}."
    if data.label_map:
        renamed = [f"{old} as {new}" for old, new in data.label_map.items()]
        yield f"Of the original labels{where}, we counted {joined(renamed)}."


def _moment(seconds: float | None, otherwise: str) -> str:
    if not seconds:
        return otherwise
    return f"{seconds:g} s after its start" if seconds > 0 else f"{-seconds:g} s before its end"


def interpolation(run: Run) -> Iterator[str]:
    """Say how many channels were estimated from the others, and how."""
    results = run.results
    interpolated = [channels for own in results.get("interpolated", {}).values() for channels in own.values()]
    if interpolated:
        missing = [own for channels in results.get("missing_channels", {}).values() for own in channels.values()]
        n_channels = sum(map(len, interpolated))
        n_nearest = sum(own["method"] == NEAREST for own in missing)
        methods = {"by spherical splines (Perrin et al. 1989)": n_channels - n_nearest}
        methods["from the nearest electrodes"] = n_nearest
        amounts = [f"{counted(number, 'channel')} {method}" for method, number in methods.items() if number]
        where = counted(len(interpolated), "recording")
        yield f"Bad or missing channels were interpolated in {where}: in all, {joined(amounts)}."


def cleaning(run: Run) -> Iterator[str]:
    """Say how the signal was referenced and filtered."""
    settings = played_settings(run)
    reference = settings.get("clean.reference")
    if reference == "average":
        yield "The signal was re-referenced to the common average."
    elif reference:
        yield f"The signal was re-referenced to {'the mean of ' if len(reference) > 1 else ''}{joined(reference)}."
    else:
        yield "The reference was left as recorded."

    edges = {"high-pass": settings.get("clean.l_freq"), "low-pass": settings.get("clean.h_freq")}
    passes = [f"a {name} at {freq:g} Hz" for name, freq in edges.items() if freq]
    filters = [f"{joined(passes)} (Butterworth, order {_BUTTERWORTH_ORDER})"] if passes else []
    if settings.get("clean.notch"):
        filters.append(f"a notch at {joined(settings['clean.notch'])} Hz")
    if filters:
        direction = "causally" if settings["clean.causal"] else "forwards and backwards"
        yield f"Each unbroken stretch of signal was filtered {direction} with {' and with '.join(filters)}."
    else:
        yield "No filter was applied."


def windows(run: Run) -> Iterator[str]:
    """Say how windows were cut, and which were dropped."""
    results, settings = run.results, played_settings(run)
    signal, cut = results["signal"], results["cleaning"]["windows"]
    seconds = round(signal["n_times"] / signal["sfreq"], 3)
    if signal["tmin"] is None:
        noun = "window"
        yield f"The signal was cut into windows of {seconds:g} s with {100 * run.config.window.overlap:.3g}% overlap."
    else:
        noun = "epoch"
        yield f"Epochs ran from {signal['tmin']:g} s to {signal['tmin'] + seconds:g} s relative to each event."
    yield f"This gave {counted(sum(cut.values()), noun)} ({_by_class(cut)})."

    dropped = {rule: counts for rule, counts in results["cleaning"]["dropped"].items() if any(counts.values())}
    too_variable = dropped.pop("variance", {})
    criteria = _criteria(run.config.clean)
    if criteria:
        yield f"We dropped every {noun} with {joined(criteria, 'or')}."
        amounts = [
            f"{sum(own.values()):,} for {_RULES.get(rule, rule)} ({_by_class(own)})" for rule, own in dropped.items()
        ]
        yield f"That removed {joined(amounts) or 'none'}."
    if "clean.variance_sd" in settings:
        yield (
            f"In each fold, {noun}s were dropped if the variance in any 50 ms lay more than "
            f"{settings['clean.variance_sd']:g} standard deviations above its mean in the training data (Chaudhary et "
            f"al. 2021), which removed {counted(sum(too_variable.values()), f'test {noun}')}"
            + (f" ({_by_class(too_variable)})." if too_variable else ".")
        )
    elif not criteria:
        yield f"No {noun} was dropped as an artefact."
    if results["permuted_labels"] and run._trained is run:
        yield "As a negative control, the labels were then permuted among whole recordings, trials or people."


def _criteria(clean: Clean) -> list[str]:
    marked = [_RULES.get(rule, rule) for rule in clean.drop if rule != "flat"]
    criteria = [f"a mark in its recording ({joined(marked, 'or')})"] if marked else []
    if "flat" in clean.drop:
        criteria.append(f"a channel that was flat for at least {FLAT_SECONDS:g} s")
    if clean.max_amplitude:
        criteria.append(f"an amplitude beyond ±{clean.max_amplitude:g} µV")
    return criteria


def _by_class(counts: dict[str, int]) -> str:
    return "; ".join(f"{name}: {number:,}" for name, number in counts.items())
