"""Summaries of a study's signal for the report. They describe the data, and no model reads them."""

from typing import Any

import numpy as np
import torch
from sklearn.decomposition import PCA

from mindstate.features.scalogram import Scalogram
from mindstate.preprocess.ica import fit_ica
from mindstate.report.run import write_report
from mindstate.results.run import Run
from mindstate.storage import write_json
from mindstate.study.reader import sample_evenly
from mindstate.study.study import Study

_N_WINDOWS = 600  # about so many are sampled, in equal shares from the classes
_MOST_ICA_COMPONENTS = 8
_FEWEST_ICA_CHANNELS = 3
_DECIBELS_PER_LOG = 10 / np.log(10)  # from the natural logarithm of power
_DECIMALS = 3  # enough for a figure


def overview(study: Study, ica_maps: bool) -> dict[str, Any]:
    """Summarise a sample of each class's windows for overview.json: mean scalograms, a PCA, and ICA maps if asked.

    Scalograms are (n_classes, n_freqs, n_columns) in dB. Maps are (n_components, n_chans), from three channels up.
    """
    shape = study.shape
    n_classes = len(shape.classes)
    n_per_class = _N_WINDOWS // n_classes + 1
    rows_by_class = [sample_evenly(np.flatnonzero(study.labels == k), n_per_class) for k in range(n_classes)]
    rows = np.concatenate(rows_by_class)

    scalogram = Scalogram(shape.sfreq, f_min=min(4, shape.sfreq / 8), f_max=45, n_freqs=24, max_columns=16)
    decibels = _scalograms_in_decibels(study, rows, scalogram)
    labels = study.labels[rows]
    class_means = [decibels[labels == k].mean(axis=(0, 1)) for k in range(n_classes)]

    summaries = {
        "freqs": scalogram.cwt.freqs.tolist(),
        "scalograms": [_for_json(mean) for mean in class_means],
        "pca": _principal_components(study, rows, decibels),
    }
    if ica_maps and len(shape.ch_names) >= _FEWEST_ICA_CHANNELS:
        summaries["ica"] = [_ica_maps(study, class_rows) for class_rows in rows_by_class]
    return summaries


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
        write_json(run.path / "overview.json", overview(study, run.config.report.ica_maps))
    write_report(run)
