"""Pools and described folders keep their meaning in evaluate, predict, compare and a saved config."""

import json

import numpy as np
import pytest

import mindstate
from mindstate.cli import main
from mindstate.config._compose import OwnConfigs, compose_config
from mindstate.config._pool import members_of, settled_pool
from mindstate.errors import collect_warnings
from mindstate.inference import signal_check
from mindstate.results.compare import rank
from tests.study.test_pooling import CHANNELS, QUICK, pooled, studies, write_fif_study

RENAMED = "data.label_map={Relax:rest,Math:task}"


def trained(out, *overrides):
    with collect_warnings():
        return mindstate.train(*QUICK, "report.html=false", "trainer.parallel_folds=1", *overrides, out=out)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("crossings")
    write_fif_study(folder / "a", 0, yaml="sfreq: 128")
    write_fif_study(folder / "b", 1, labels=("Relax", "Math", "Other"), yaml="sfreq: 128")
    write_fif_study(folder / "c", 2, labels=("R", "task"), yaml="label_map: {R: Relax}")
    write_fif_study(folder / "few", 3, CHANNELS[:5], yaml="missing_channels: interpolate")
    write_fif_study(folder / "bare", 4, CHANNELS[:5])
    return folder


@pytest.fixture(scope="module")
def pool(folder):
    return trained(folder / "pool", studies(folder / "a", folder / "b"), RENAMED, "data.classes=[rest,task]")


@pytest.fixture(scope="module")
def single(folder):
    return trained(folder / "single", f"data.root={folder / 'b'}", RENAMED, "data.classes=[rest,task]")


@pytest.mark.parametrize(("run", "study"), [("pool", "b"), ("pool", "c"), ("single", "b")])
def test_evaluate_keeps_the_names_and_classes_from_the_runs_command(run, study, folder, tmp_path, request):
    run = request.getfixturevalue(run)
    arguments = [f"run={run.path}", f"data.root={folder / study}", f"out={tmp_path}", "report.html=false"]
    assert main(["evaluate", *arguments]) == 0
    predictions = mindstate.open_run(tmp_path).predictions
    is_first_class = predictions["recording"].str.contains("_Relax_|_R_")
    assert list(predictions["label"]) == ["rest" if is_first else "task" for is_first in is_first_class]
    assert predictions["recording"].nunique() == 6


@pytest.mark.parametrize(
    ("study", "flags", "status"),
    [("few", [], 0), ("few", ["--missing-channels=error"], 1), ("bare", ["data.missing_channels=interpolate"], 0)],
)
def test_predict_interpolates_as_the_folder_or_the_command_says(study, flags, status, folder, pool, capsys):
    assert main(["predict", str(pool.path), str(folder / study / "s0_task_raw.fif"), "--json", *flags]) == status
    if status == 0:
        assert list(json.loads(capsys.readouterr().out)[0]["interpolated"]) == ["Oz"]


def test_a_saved_config_takes_other_studies(folder, pool, single):
    def data_from(run, override):
        return settled_pool(compose_config([override], OwnConfigs((run.path,), run.path / "config.yaml")).data)

    for run in (pool, single):
        data = data_from(run, studies(folder / "a", folder / "c"))
        assert (list(members_of(data)), data.root, data.sfreq) == (["a", "c"], None, None)
        assert data.label_map == (pool.config.data.label_map if run is pool else None)
    data = data_from(pool, f"data.root={folder / 'c'}")
    assert (data.studies, data.title, data.label_map) == (None, "c", {"R": "Relax"})


def test_runs_whose_classes_hold_other_recordings_are_not_ranked_together(folder, single, tmp_path):
    overrides = ["data.label_map={Relax:rest,Other:task}", "data.classes=[rest,task]"]
    assert len(rank([single, trained(tmp_path, f"data.root={folder / 'b'}", *overrides)])) == 2


def test_inspect_refuses_a_pool(folder, capsys):
    assert main(["inspect", str(folder / "a"), studies(folder / "a", folder / "b")]) == 1
    assert "inspect each folder" in capsys.readouterr().err


def test_a_pool_says_when_it_reads_a_channel_that_a_study_leaves_out(folder, tmp_path):
    picky = write_fif_study(tmp_path / "picky", 5, CHANNELS[:5], yaml="channels: [Fz, C3, Cz, C4]")
    warnings = pooled([folder / "a", picky], "data.missing_channels=interpolate").warnings
    assert any(
        message.startswith("In the study picky: The pool uses the recorded signal of Pz") for message in warnings
    )


def test_what_is_usual_in_a_small_study_passes_the_pools_signal_check():
    def profiles(study, bridged, count):
        statistics = {"level": 1.0, "tilt": 0.0, "coupling": 0.5}
        return [signal_check._Profile(statistics, {"bridged": np.array(bridged)}, study=study)] * count

    traits = signal_check._traits(profiles("large", [1.0, 2.0], 60) + profiles("small", [5.0, 1.0], 4))
    assert traits["channels"] == {"bridged": [5.0, 2.0]}
