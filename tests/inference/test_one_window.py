"""A live step's short cut gives what each pipeline gives by itself."""

import pytest
import torch
from helpers import MUSE

from mindstate.config._compose import compose_config
from mindstate.features.extractor import Shape
from mindstate.inference.ensemble import Ensemble
from mindstate.training.pipeline import Pipeline

SHAPE = Shape(MUSE, 128.0, 64, ["a", "b", "c"])


def random_pipeline(settings):
    pipeline = Pipeline(compose_config(settings.split()), SHAPE).eval()
    for name, value in pipeline.state_dict().items():
        if name.endswith(("std", "running_var", "temperature")):
            value.uniform_(0.5, 2)
        elif value.is_floating_point():
            value.add_(0.2 * torch.randn_like(value))
    return pipeline


@pytest.mark.parametrize(
    ("members", "shares", "stacks"),
    [
        ([""] * 3, True, True),
        (["model.n_spatial=2"] * 2, True, True),
        (["features=raw"] * 2, True, True),
        (["model.sequence=scalograms"] * 2, True, False),
        (["model.n_hidden=8", "model.n_hidden=9"], True, False),
        (["model=bilstm"] * 2, True, False),
        (["features.n_freqs=8", "features.n_freqs=8 features.f_max=20"], False, False),
    ],
)
def test_one_window_gets_the_probabilities_that_it_gets_in_a_batch(members, shares, stacks):
    torch.manual_seed(0)
    ensemble = Ensemble([random_pipeline(settings) for settings in members])
    windows = torch.randn(3, len(MUSE), SHAPE.n_times + 2 * ensemble.context).numpy()
    expected = ensemble.probabilities(windows)
    for window, own in zip(windows, expected, strict=True):
        assert ensemble.probabilities(window[None])[0] == pytest.approx(own, abs=1e-5)
    assert abs(expected[0] - expected[1]).max() > 1e-4
    assert (bool(ensemble._at_once), bool(ensemble._at_once and ensemble._at_once._stack)) == (shares, stacks)
