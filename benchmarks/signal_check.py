"""Measure how often the check of the signal refuses real people, and how often it catches planted faults.

    python -m benchmarks.signal_check DATA [STUDY…]

DATA holds a folder for each study. Each person is checked against all the others, and no model is trained.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.studies import SAM40, TASKS
from mindstate.config._compose import compose_config
from mindstate.datasets._opening import open_dataset
from mindstate.errors import collect_warnings
from mindstate.inference import signal_check
from mindstate.inference._channel_measures import measure, unfiltered_scores
from mindstate.inference.verdict import LEAST_SECONDS
from mindstate.preprocess.cleaning import clean_raw
from mindstate.preprocess.quality import assess_quality
from mindstate.study.reader import sample_evenly
from mindstate.study.study import covered_seconds, load_study

STUDIES = {
    "muse_mental_state": "data=muse_mental_state",
    "muse_p300": "data=muse_p300",
    "eegmat": "data=eegmat",
    "sam40": SAM40,
    "openbci_eyes": "data=custom data.ch_names={EXG0:Fp1,EXG1:Fp2} data.channels=[Fp1,Fp2]",
    "guess_number": TASKS["guess_number"].settings,
    "resting_eyes": "data=custom",
    "attention_groups": "data=custom data.label_column=group",
}
_EVOKED = ("muse_p300", "guess_number")  # these keep their own epochs
_PLANTED_RECORDINGS = 12  # of each study


def _clip(x: np.ndarray) -> np.ndarray:
    return np.clip(x, *np.quantile(x, [0.2, 0.8]))


def _high_pass(x: np.ndarray, sfreq: float) -> np.ndarray:
    return signal.sosfilt(signal.butter(2, 0.5, "highpass", fs=sfreq, output="sos"), x - x[0])


# Each takes the channel, another channel, white noise of 1 µV and the rate, and gives the broken channel in µV.
FAULTS: dict[str, Callable[[np.ndarray, np.ndarray, np.ndarray, float], np.ndarray]] = {
    "flat": lambda x, other, noise, sfreq: 0 * x + x[0],
    "tiny noise": lambda x, other, noise, sfreq: x[0] + 0.3 * noise,
    "white 20": lambda x, other, noise, sfreq: x[0] + 20 * noise,
    "white 150": lambda x, other, noise, sfreq: x + 150 * noise,
    "drift": lambda x, other, noise, sfreq: x + 600 * np.cumsum(noise) / np.sqrt(sfreq),
    "mains": lambda x, other, noise, sfreq: x[0] + 300 * np.sin(100 * np.pi * np.arange(len(x)) / sfreq) + 10 * noise,
    "bridged": lambda x, other, noise, sfreq: other + 0.3 * noise,
    "clipping": lambda x, other, noise, sfreq: _clip(x),
    "smeared": lambda x, other, noise, sfreq: _high_pass(_clip(x), sfreq),
}


def plant(raw: mne.io.BaseRaw, fault: str, channel: str, other: str, share: float = 1.0) -> mne.io.BaseRaw:
    """Copy a recording, with a fault in one channel for the last `share` of the time."""
    values = 1e6 * raw.get_data()
    part = values[:, round((1 - share) * raw.n_times) :]
    noise = np.random.default_rng(0).normal(size=part.shape[1])
    row, other_row = raw.ch_names.index(channel), raw.ch_names.index(other)
    part[row] = FAULTS[fault](part[row], part[other_row], noise, raw.info["sfreq"])
    planted = mne.io.RawArray(1e-6 * values, raw.info, raw.first_samp, verbose="error")
    return planted.set_annotations(raw.annotations, verbose="error")


def _measure_study(name: str, root: Path, overrides: list[str]) -> dict[str, str]:
    config = compose_config([*STUDIES[name].split(), f"data.root={root}", *overrides])
    source = open_dataset(config).source()
    study = load_study(source, config.data, config.window, config.clean)
    shape = study.shape
    profiles = signal_check._profiles(study)
    tables = dict(iter(study.table.groupby("recording")))
    person_of = {recording: table["subject"].iloc[0] for recording, table in tables.items()}
    variances = {
        recording: study.gather(sample_evenly(table.index.to_numpy(), signal_check.WINDOWS)).var(axis=(0, 2))
        for recording, table in tables.items()
    }

    checks = {}
    for person in set(person_of.values()):
        traits = signal_check._traits([own for key, own in profiles.items() if person_of[key] != person])
        amplitudes = np.sqrt(np.mean([own for key, own in variances.items() if person_of[key] != person], axis=0))
        ranges_alone = {key: value for key, value in traits.items() if key != "channels"}
        checks[person] = [signal_check._SignalCheck(own, shape.ch_names, amplitudes) for own in (traits, ranges_alone)]

    outcomes = defaultdict(list)  # a pair for each case: by a new run, and by one that stored no channels
    passed = []
    for recording, table in tables.items():
        if covered_seconds(table, shape.sfreq).sum() >= LEAST_SECONDS:
            reasons = [check.mismatch(profiles[recording]) for check in checks[person_of[recording]]]
            outcomes["refused"].append([reason is not None for reason in reasons])
            if any(reasons):
                print(f"{name}, {config.window.seconds:g} s, {recording}: {reasons[0] or f'[{reasons[1]}]'}")
            else:
                passed.append(recording)

    rng = np.random.default_rng(0)
    for recording in sample_evenly(np.array(passed), _PLANTED_RECORDINGS):
        raw = source.read(source.root / recording)
        starts = sample_evenly(tables[recording]["start"].to_numpy(), signal_check.WINDOWS)
        raw.crop(0, min(raw.times[-1], (starts[-1] + shape.n_times + 1) / shape.sfreq))
        for fault in FAULTS:
            channel, other = rng.choice(shape.ch_names, 2, replace=False).tolist()
            for share, column in ((1.0, fault), (0.4, "any, for 40% of the time")):
                planted = plant(raw, fault, channel, other, share)
                cleaned, _ = clean_raw(recording, planted, shape.ch_names, shape.sfreq, config.clean)
                windows = np.stack([cleaned[start : start + shape.n_times].T for start in starts])
                unfiltered = unfiltered_scores(assess_quality(planted, shape.ch_names), shape.ch_names)
                profile = signal_check._profile(measure(windows, shape.sfreq), unfiltered)
                reasons = [check.mismatch(profile) for check in checks[person_of[recording]]]
                outcomes[column].append([channel in (reason or "") for reason in reasons])
    rates = {column: "{:.0%} ({:.0%})".format(*np.mean(pairs, axis=0)) for column, pairs in outcomes.items()}
    return {"study": name, "s": f"{config.window.seconds:g}", "n": str(len(outcomes["refused"])), **rates}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    options = parser.parse_args()
    rows = []
    with collect_warnings():
        for name in options.studies:
            for overrides in [[]] if name in _EVOKED else [["window.seconds=0.25"], ["window.seconds=2"]]:
                rows.append(_measure_study(name, options.data / name, overrides))
    print("\nIn brackets: by a run that stored nothing about its channels.")
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
