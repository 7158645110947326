"""Nothing is mirrored or mapped by names that are not the electrodes' places."""

import numpy as np
import pytest
from helpers import plan, train

import mindstate
from mindstate.config._compose import compose_config
from mindstate.errors import MindstateError
from mindstate.features.extractor import FeatureExtractor
from mindstate.inference.ensemble import shape_of
from mindstate.models._shared.build import build_model
from mindstate.report import signals

SMALL = ["data=emotiv_attention", "data.habituation=0", "data.simulate.n_subjects=2", "data.simulate.n_trials=1"]
SMALL += ["window.seconds=2", "window.overlap=0", "split=recording_kfold", "split.n_folds=2"]


@pytest.mark.parametrize(
    "asked",
    ["augment.mirror=0.5", "clean.ica=true", "clean.bads=interpolate", "report.ica_maps=true", "model=cnn_bilstm"],
)
def test_what_needs_places_is_refused(asked):
    with pytest.raises(MindstateError, match="needs the electrodes' places"):
        plan(None, *SMALL, "model=resnet1d", asked)


def test_a_recipe_brings_its_augmentation_without_the_mirror():
    usual = compose_config(["model=resnet1d"]).augment
    assert usual.mirror > 0
    assert compose_config(["data=emotiv_attention", "model=resnet1d"]).augment == usual.replace(mirror=0)


@pytest.mark.parametrize(("placed", "opposites"), [(False, [0, 1, 2]), (True, [1, 0, 2])])
@pytest.mark.parametrize("features", ["views", "multiview"])
def test_a_stored_run_rebuilds_the_recommended_model_with_its_own_sides(tmp_path, features, placed, opposites):
    settings = ["model=recommended", f"features={features}", "data.channels=[F3,F4,O1]"]
    run = train(tmp_path, None, *SMALL, *settings, *(["data.placed=true"] if placed else []))
    model = build_model(run.config, FeatureExtractor(run.config.features, shape_of(run)), None)
    np.testing.assert_array_equal((model.stacked or model).mirror, opposites)


@pytest.mark.slow
def test_the_report_draws_no_scalp(tmp_path, monkeypatch):
    monkeypatch.setattr(signals, "draw_scalp", lambda *_, **__: pytest.fail("A scalp was drawn."))
    monkeypatch.setattr("mindstate.report.run.why_no_claim", lambda _: None)  # so small a run shows no importances
    run = train(tmp_path, None, *SMALL, "model=riemann", "report.html=true")
    assert "swapped among test windows" in (run.path / "report.html").read_text()


def test_a_datamodule_refuses_to_mirror():
    with pytest.raises(MindstateError, match="needs the electrodes' places"):
        mindstate.make_datamodule(*SMALL, "augment.mirror=0.5")
