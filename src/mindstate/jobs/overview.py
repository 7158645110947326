"""Summaries of a study's signal for the report. They describe the data, and no model reads them."""

from typing import Any

import numpy as np
import torch
from sklearn.decomposition import PCA

from mindstate.features.scalogram import Scalogram
from mindstate.preprocess.ica import fit_ica
from mindstate.study.reader import sample_evenly
from mindstate.study.study import Study

_WINDOWS = 600
_COMPONENTS = 8


def overview(study: Study, ica_maps: bool) -> dict[str, Any]:
    shape = study.shape
    own = [
        sample_evenly(np.flatnonzero(study.labels == k), _WINDOWS // len(shape.classes) + 1)
        for k in range(len(shape.classes))
    ]
    rows = np.concatenate(own)
    scalogram = Scalogram(shape.sfreq, f_min=min(4, shape.sfreq / 8), f_max=45, n_freqs=24, max_columns=16)
    images = torch.cat(
        [scalogram(torch.from_numpy(study.gather(part, scalogram.context))) for part in study.parts(rows)]
    )
    decibels = images.numpy() * (10 / np.log(10))
    flat = decibels.reshape(len(rows), -1)
    with np.errstate(invalid="ignore"):
        pca = PCA(2, random_state=0).fit(flat)
    found = {
        "freqs": scalogram.cwt.freqs.tolist(),
        "scalograms": [_plain(decibels[study.labels[rows] == k].mean(axis=(0, 1))) for k in range(len(shape.classes))],
        "pca": {
            "points": _plain(pca.transform(flat)),
            "shares": _plain(pca.explained_variance_ratio_),
            "label": study.table["label"].iloc[rows].tolist(),
            "subject": study.table["subject"].iloc[rows].tolist(),
        },
    }
    if ica_maps and len(shape.ch_names) > 2:
        signals = (np.concatenate(study.gather(part), axis=1).astype(float) for part in own)
        found["ica"] = [
            _plain(fit_ica(s, shape.ch_names, shape.sfreq, 0).get_components().T[:_COMPONENTS]) for s in signals
        ]
    return found


def _plain(values: np.ndarray) -> list[Any]:
    return np.nan_to_num(values).astype(float).round(3).tolist()
