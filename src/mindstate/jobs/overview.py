"""Summaries of a study's signal for the report. They describe the data, and no model reads them."""

from typing import Any

import numpy as np
import torch
from sklearn.decomposition import PCA

from mindstate.config import Part
from mindstate.features.base import average_down, mean_of
from mindstate.features.coherence import phase_coherence_image
from mindstate.features.extractor import build_features
from mindstate.features.relative_power import RelativePower
from mindstate.features.scalogram import Scalogram
from mindstate.preprocess.ica import fit_ica
from mindstate.report.run import write_report
from mindstate.results.run import Run
from mindstate.storage import write_json
from mindstate.study.reader import sample_evenly
from mindstate.study.study import Study

_N_WINDOWS = 600  # about so many are sampled, in equal shares from the classes
_MOST_SCALOGRAMS = 64 * _N_WINDOWS  # one for each channel of each window, so a denser cap gives fewer windows
_MOST_ICA_COMPONENTS = 8
_FEWEST_ICA_CHANNELS = 3
_DECIBELS_PER_LOG = 10 / np.log(10)  # from the natural logarithm of power
_FRONT_AND_BACK = ["Fz", "Pz"]  # the pair whose coherence is drawn; without them, the first and the last channel
_DECIMALS = 3  # enough for a figure


def overview(study: Study, ica_maps: bool, features: Part | None = None) -> dict[str, Any]:
    """Summarise a sample of each class's windows for overview.json: mean scalograms, a PCA, and ICA maps if asked.

    Scalograms are (n_classes, n_freqs, n_columns) in dB. Maps are (n_components, n_chans), from three channels up.
    If the run's `features` are relative power, a pair of channels is described with their wavelets too.
    """
    shape = study.shape
    n_classes = len(shape.classes)
    n_per_class = min(_N_WINDOWS, _MOST_SCALOGRAMS // len(shape.ch_names)) // n_classes + 1
    rows_by_class = [sample_evenly(np.flatnonzero(study.labels == k), n_per_class) for k in range(n_classes)]
    rows = np.concatenate(rows_by_class)

    scalogram = Scalogram(shape.sfreq, f_min=min(4, shape.sfreq / 8), f_max=45, n_freqs=24, max_columns=16)
    decibels = _scalograms_in_decibels(study, rows, scalogram)
    labels = study.labels[rows]
    class_means = [decibels[labels == k].mean(axis=(0, 1)) for k in range(n_classes)]

    summaries = {
        "freqs": scalogram.cwt.freqs.tolist(),
        "scalograms": [_for_json(mean) for mean in class_means],
        "standard_error": _standard_error(decibels.mean(axis=(1, 3)), labels, study.table["subject"].to_numpy()[rows]),
        "pca": _principal_components(study, rows, decibels),
    }
    if ica_maps and len(shape.ch_names) >= _FEWEST_ICA_CHANNELS:
        summaries["ica"] = [_ica_maps(study, class_rows) for class_rows in rows_by_class]
    has_pair = len(shape.ch_names) > 1 and all(len(class_rows) for class_rows in rows_by_class)
    if has_pair and features is not None and features.target is None:
        built = build_features(features, shape)
        if isinstance(built, RelativePower):
            summaries["pair"] = _pair_images(study, rows_by_class, built)
    return summaries


def _standard_error(spectra: np.ndarray, labels: np.ndarray, subjects: np.ndarray) -> float:
    """Give the largest standard error of a class's difference from the mean spectrum, by a jackknife over people.

    `spectra` is (n_windows, n_freqs), in dB. It is 0 where a class has but one person, and nothing can be said.
    """
    estimates = []
    for subject in np.unique(subjects):
        of_others = [(labels == label) & (subjects != subject) for label in np.unique(labels)]
        if not all(rows.any() for rows in of_others):
            return 0.0
        class_means = np.array([spectra[rows].mean(axis=0) for rows in of_others])
        estimates.append(class_means - class_means.mean(axis=0))
    variances = (len(estimates) - 1) * np.var(estimates, axis=0)
    return round(float(np.nan_to_num(np.sqrt(variances.max()))), _DECIMALS)


def _pair_images(study: Study, rows_by_class: list[np.ndarray], features: RelativePower) -> dict[str, Any]:
    """Average two channels' phase coherence, and the second one's power in dB, to (n_classes, n_freqs, n_columns)."""
    ch_names = study.shape.ch_names
    pair = _FRONT_AND_BACK if set(_FRONT_AND_BACK) <= set(ch_names) else [ch_names[0], ch_names[-1]]
    first, second = map(ch_names.index, pair)
    margin = 2 * features.context  # the sliding window reaches into the context, and its wavelets beyond

    def power(rows: np.ndarray) -> torch.Tensor:
        windows = torch.from_numpy(study.gather(rows, features.context))
        return features(windows[:, [second]])[:, 0] * _DECIBELS_PER_LOG

    def coherence(rows: np.ndarray) -> torch.Tensor:
        windows = torch.from_numpy(study.gather(rows, margin))
        images = phase_coherence_image(features.cwt, windows[:, first], windows[:, second], margin)
        return average_down(images, features.max_columns)

    images: dict[str, Any] = {
        "channels": pair,
        "freqs": features.cwt.freqs.tolist(),
        "has_baseline": features.n_baseline > 0,
    }
    for name, measure in {"power": power, "coherence": coherence}.items():
        images[name] = [_for_json(mean_of(map(measure, study.parts(rows))).numpy()) for rows in rows_by_class]
    return images


def _scalograms_in_decibels(study: Study, rows: np.ndarray, scalogram: Scalogram) -> np.ndarray:
    """Transform windows, into the shape (n_windows, n_chans, n_freqs, n_columns)."""
    log_power = []
    for batch in study.parts(rows):
        windows = torch.from_numpy(study.gather(batch, scalogram.context))
        log_power.append(scalogram(windows))
    return torch.cat(log_power).numpy() * _DECIBELS_PER_LOG


def _principal_components(study: Study, rows: np.ndarray, decibels: np.ndarray) -> dict[str, Any]:
    vectors = decibels.reshape(len(rows), -1)
    with np.errstate(invalid="ignore"):  # identical windows have no variance to share out
        pca = PCA(2, random_state=0).fit(vectors)
    return {
        "points": _for_json(pca.transform(vectors)),
        "shares": _for_json(pca.explained_variance_ratio_),
        "label": study.table["label"].iloc[rows].tolist(),
        "subject": study.table["subject"].iloc[rows].tolist(),
    }


def _ica_maps(study: Study, rows: np.ndarray) -> list[Any]:
    """Fit an ICA to windows laid end to end, and give the scalp maps of its first components."""
    signal = np.concatenate(study.gather(rows), axis=1).astype(float)
    ica = fit_ica(signal, study.shape.ch_names, study.shape.sfreq, 0)
    return _for_json(ica.get_components().T[:_MOST_ICA_COMPONENTS])


def _for_json(values: np.ndarray) -> list[Any]:
    return np.nan_to_num(values).astype(float).round(_DECIMALS).tolist()


def _write_report(run: Run, study: Study | None) -> None:
    """Write a finished run's report, after the overview of its study, if that is at hand."""
    if study is not None:
        write_json(run.path / "overview.json", overview(study, run.config.report.ica_maps, run.config.features))
    write_report(run)
