"""The real W&B client, offline, read back from the files that it writes."""

import json
import os
import struct

import pytest
from helpers import SMALL_NET, command
from wandb.proto.wandb_internal_pb2 import Record

BLOCK = 32768


def records(path):
    """W&B's log is in LevelDB's format: blocks of chunks, each with a 7-byte header."""
    data, at, pending = path.read_bytes(), 7, b""
    while at + 7 <= len(data):
        if BLOCK - at % BLOCK < 7:
            at += BLOCK - at % BLOCK
            continue
        _, length, kind = struct.unpack_from("<IHB", data, at)
        pending, at = pending + data[at + 7 : at + 7 + length], at + 7 + length
        if kind in (1, 4):  # whole, or the last part
            yield Record.FromString(pending)
            pending = b""


def values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


@pytest.mark.slow
def test_each_job_is_one_finished_run_with_its_scores_and_no_signal(tmp_path):
    small = [
        "data.simulate.n_subjects=3",
        "data.simulate.n_trials=1",
        *SMALL_NET,
        "report.html=false",
        "split.n_folds=2",
    ]
    sweep = ["split=random_windows", "trainer.lr=1e30,0.005", "logger=wandb", "logger.log_model=true"]
    settings = [s for s in small if "trainer.lr" not in s]
    done = command("-m", *settings, *sweep, f"out={tmp_path}/sweep", env=os.environ | {"SLURM_PROCID": "3"})
    assert done.returncode == 1, done.stderr
    runs = {}
    for path in tmp_path.glob("sweep/*/wandb/offline-run-*/*.wandb"):
        log = list(records(path))
        (run,) = {record.run.run_id: record.run for record in reversed(log) if record.HasField("run")}.values()
        assert (run.run_group, set(run.tags)) == ("sweep", {"leaky", "confounded", "simulated"})
        (code,) = [record.exit.exit_code for record in log if record.HasField("exit")]
        runs[code] = path, log, values(run.config.update)
    assert set(runs) == {0, 1}
    path, log, config = runs[0]
    results = json.loads((path.parents[2] / "results.json").read_text())
    assert (config["trainer.lr"], config["model.name"]) == (0.005, "cnn_lstm_att")
    history = [values(record.history.item) for record in log if record.HasField("history")]
    assert [row["fold_1/epoch"] for row in history if "fold_1/val_loss" in row] == [1, 2, 3]
    summary = values(item for record in log for item in record.summary.update)
    assert summary["test/balanced_accuracy"] == results["metrics"]["balanced_accuracy"]
    tables = {p.name.split("_")[0]: json.loads(p.read_text()) for p in path.parent.rglob("*.table.json")}
    assert [row[0] for row in tables["subjects"]["data"]] == list(results["subjects"])
    assert [row[2] for row in tables["confusion"]["data"]] == [
        n for row in results["metrics"]["confusion_matrix"] for n in row
    ]
    sent = {entry.path.rpartition("/")[2] for record in log for entry in record.artifact.manifest.contents}
    assert {name for name in sent if not name.endswith(".table.json")} == {"config.yaml", "results.json", "model.pt"}
