"""The real W&B client, against a server that each test starts on the loopback interface."""

import json
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import wandb
import yaml
from helpers import REPO, SMALL_NET, command, plan, train, write_study
from lightning.pytorch.callbacks import LambdaCallback
from wandb.sdk.lib import wbauth
from wandb_server import ENTITY, KEY, Server

import mindstate
from mindstate.errors import MindstateError, MindstateWarning
from mindstate.jobs.train import train as train_plan
from mindstate.report.page import _plots_of
from mindstate.report.run import _sections
from mindstate.results.run import Run

NET = [*SMALL_NET, "split.n_folds=2", "logger=wandb"]
KNN = ["model=bandpower_knn", "split.n_folds=2", "logger=wandb"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study"), subjects=4, seconds=6)


@pytest.fixture
def server(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)  # the command `wandb` writes its own logs there
    server = Server()
    forget_client()
    for name, value in server.environment.items():
        monkeypatch.setenv(name, value)
    yield server
    forget_client()
    server.stop()
    assert not server.strays


def forget_client():
    """The client reads its environment once, and keeps its key."""
    wandb.teardown()
    wbauth.unauthenticate_session(update_settings=False)


def at_epoch(epoch, action):
    """Act once, as that epoch (from 1) of a fold begins."""
    pending = [action]

    def begin(trainer, _):
        if trainer.current_epoch + 1 == epoch and pending:
            pending.pop()()

    return LambdaCallback(on_train_epoch_start=begin)


def interrupt():
    raise RuntimeError("interrupted")


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_rows(server):
    wait_for(lambda: any(stored.history for stored in list(server.runs.values())))


def wandb_command(*arguments, **options):
    line = [sys.executable, "-m", "wandb", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=200, **options)
    assert done.returncode == 0, done.stderr
    return done


def complete_run(server, run):
    """The server's only run. It has the scores, and each point of each curve once."""
    (stored,) = server.runs.values()
    for fold in range(2):
        curves = run.table(f"folds/{fold}/curves.csv")
        for name in ("train_loss", "val_loss", "val_balanced_accuracy"):
            key = f"fold_{fold}/{name}"
            points = sorted((row[f"fold_{fold}/epoch"], row[key]) for row in stored.history if key in row)
            assert [epoch for epoch, _ in points] == list(curves["epoch"]), key
            assert [value for _, value in points] == pytest.approx(list(curves[name]), abs=1e-4), key
    assert [row["_step"] for row in stored.history] == list(range(len(stored.history)))
    assert stored.summary["test/balanced_accuracy"] == run.results["metrics"]["balanced_accuracy"]
    assert stored.exit_codes[-1] == 0
    return stored


@pytest.mark.slow
def test_a_run_arrives_with_its_names_and_report_and_no_signal(server, root, tmp_path):
    named = ["logger.name=first try", "logger.group=pilot", "logger.tags=[muse]", "logger.notes=dry electrodes"]
    named += ["report.html=true", "permute_labels=true"]
    run = train_plan(plan(root, *NET, *named), tmp_path / "run", group="sweep")
    stored = complete_run(server, run)
    fields = stored.fields
    assert (fields["displayName"], fields["groupName"], fields["notes"]) == ("first try", "pilot", "dry electrodes")
    assert fields["tags"] == ["permuted_labels", "muse"]
    assert stored.config["trainer.lr"] == 0.005
    assert server.files[stored.summary["report"]["path"]] == (run.path / "report.html").read_bytes()
    figures = {name for name in stored.summary if name.startswith("figures/")}
    assert figures == {f"figures/{plot.name}" for plot in _plots_of(_sections(run))} > {"figures/subjects"}
    assert all(server.files[stored.summary[name]["path"]].startswith(b"\x89PNG") for name in figures)
    table = json.loads(server.files[stored.summary["tables/scores_by_person"]["path"]])
    assert [(row[0], row[-1]) for row in table["data"][:2]] == [("01", "permuted_labels"), ("02", "permuted_labels")]
    others = {name for name in server.files if not name.endswith((".table.json", ".html", ".png"))}
    assert others <= {"config.yaml", "wandb-metadata.json", "wandb-summary.json"}

    train(run.path, root, *NET, *named)
    assert stored.exit_codes == [0]  # a finished run that has arrived is not opened again


@pytest.mark.slow
def test_curves_arrive_in_the_run_that_was_tracked(server, root, tmp_path):
    run = train(tmp_path / "run", root, *KNN)
    (stored,) = server.runs.values()
    assert "figures/electrodes" not in stored.summary
    mindstate.curves(run, people=[], electrodes=[2])
    (stored,) = server.runs.values()
    assert server.files[stored.summary["figures/electrodes"]["path"]].startswith(b"\x89PNG")
    assert server.files[stored.summary["report"]["path"]] == (run.path / "report.html").read_bytes()
    assert stored.exit_codes == [0, 0]


@pytest.mark.slow
def test_a_resumed_job_goes_on_with_its_run(server, root, tmp_path):
    with pytest.raises(RuntimeError, match="interrupted"):
        train(tmp_path / "run", root, *NET, callbacks=[at_epoch(3, interrupt)])
    stored = complete_run(server, train(tmp_path / "run", root, *NET))
    assert stored.exit_codes == [1, 0]
    assert stored.fields["displayName"] == "run"


@pytest.mark.slow
def test_what_a_killed_job_had_not_uploaded_is_sent_by_the_next(server, root, tmp_path):
    train(tmp_path / "run", root, *NET, "fold=0")
    (stored,) = server.runs.values()
    stored.streams["wandb-history.jsonl"] = dict(enumerate(stored.lines("wandb-history.jsonl")[:3]))
    stored.streams["wandb-summary.json"] = {0: json.dumps(stored.history[-1])}
    with next(tmp_path.glob("run/wandb/sent-*.jsonl")).open("a") as file:
        file.write('[["fold_1/val_')
    complete_run(server, train(tmp_path / "run", root, *NET))


def test_another_folder_is_another_run_and_an_untracked_run_can_be_sent_later(server, root, tmp_path):
    train(tmp_path / "a", root, *KNN)
    train(tmp_path / "b", root, *KNN, "logger=none")
    assert len(server.runs) == 1
    train(tmp_path / "b", root, *KNN)
    assert [stored.fields["displayName"] for stored in server.runs.values()] == ["a", "b"]
    assert all("test/balanced_accuracy" in stored.summary for stored in server.runs.values())


@pytest.mark.slow
def test_a_fold_job_beside_the_one_that_logs_does_not_wait_for_it(server, root, tmp_path):
    def other_job():
        assert train(tmp_path / "run", root, *NET, "fold=1").fold(1).exists()

    run = train(tmp_path / "run", root, *NET, "fold=0", callbacks=[at_epoch(2, other_job)])
    assert complete_run(server, run).exit_codes == [0]


@pytest.mark.slow
def test_the_job_that_merges_waits_for_the_one_that_logs(server, root, tmp_path):
    run = Run(tmp_path / "run")
    train(run.path, root, *NET, "fold=0")
    holds = threading.Event()

    def end_as_the_other_job_would():
        with run.lock("wandb"):
            holds.set()
            wait_for(lambda: run.finished)
            with run.lock("run").acquire(timeout=60):
                time.sleep(0.2)

    other_job = threading.Thread(target=end_as_the_other_job_would)
    other_job.start()
    holds.wait()
    train(run.path, root, *NET, "fold=1")
    other_job.join()
    stored = complete_run(server, run)
    assert stored.exit_codes == [0, 0]
    assert "fold" not in stored.config


@pytest.mark.slow
def test_with_a_refused_key_jobs_log_offline_and_sync_makes_one_run(server, root, tmp_path):
    server.key = "another"
    for fold in range(2):
        with pytest.warns(MindstateWarning, match=f"(?s)logging is offline.*wandb sync {tmp_path}/run/wandb"):
            run = train(tmp_path / "run", root, *NET, f"fold={fold}")
    assert not server.runs
    server.key = KEY
    wandb_command("sync", run.path / "wandb")
    complete_run(server, run)


@pytest.mark.slow
def test_offline_logs_that_a_later_job_made_needless_are_not_synced(server, root, tmp_path):
    train(tmp_path / "run", root, *NET, "logger.offline=true")
    assert not server.runs
    run = train(tmp_path / "run", root, *NET)
    wandb_command("sync", run.path / "wandb")
    assert complete_run(server, run).exit_codes == [0]


@pytest.mark.slow
def test_with_the_server_down_the_command_logs_offline_and_exits(server, root, tmp_path):
    server.stop()
    arguments = ["data=custom", f"data.root={root}", *KNN, "report.html=false", f"out={tmp_path}/run"]
    done = command(*arguments, env=os.environ | {"WANDB_INIT_TIMEOUT": "1", "WANDB_FINISH_TIMEOUT": "600"})
    assert done.returncode == 0, done.stderr
    assert "logging is offline" in done.stderr
    assert "Traceback" not in done.stderr
    assert Run(tmp_path / "run").finished
    assert [path.name[:11] for path in tmp_path.glob("run/wandb/*run-*")] == ["offline-run"]


@pytest.mark.parametrize("trouble", ["dies", "revokes the key"])
@pytest.mark.slow
def test_a_server_lost_in_mid_run_costs_no_fold_and_gets_the_rest_later(trouble, server, root, tmp_path, monkeypatch):
    def lose():
        wait_for_rows(server)
        if trouble == "dies":
            server.stop()
        else:
            server.key = "another"

    with monkeypatch.context() as patch:
        patch.setenv("WANDB_FINISH_TIMEOUT", "1" if trouble == "dies" else "20")
        patch.setattr(wandb.Api, "_HTTP_TIMEOUT", 1)  # WANDB_HTTP_TIMEOUT, which is read on import
        with pytest.warns(MindstateWarning, match="To upload the rest later, repeat the command"):
            run = train(tmp_path / "run", root, *NET, callbacks=[at_epoch(2, lose)])
    assert run.finished
    forget_client()  # as at the interpreter's exit
    if trouble == "dies":
        server.start()
    server.key = KEY
    complete_run(server, train(run.path, root, *NET))


@pytest.mark.parametrize("setting", ["logger.project=a/b", f"logger.tags=[{'x' * 65}]"], ids=["project", "tag"])
def test_a_name_that_wandb_refuses_is_an_error_before_training(setting, server, root, tmp_path):
    with pytest.raises(MindstateError, match="W&B refuses a setting"):
        train(tmp_path / "run", root, *KNN, setting)
    assert not (tmp_path / "run/folds").exists()


@pytest.mark.slow
def test_a_run_that_the_user_has_open_outlives_a_refusal(server, root, tmp_path):
    server.key = "another"
    with wandb.init(mode="offline", settings=wandb.Settings(silent=True, console="off", x_disable_stats=True)) as own:
        with pytest.warns(MindstateWarning) as caught:
            assert train(tmp_path / "run", root, *KNN).finished
        assert "repeat the command" in str(caught[-1].message)
        own.log({"theirs": 1})
        assert own.summary["theirs"] == 1


def test_disabled_mode_sends_and_writes_nothing(server, root, tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_MODE", "disabled")
    assert train(tmp_path / "run", root, *KNN).finished
    assert not server.runs
    assert not (tmp_path / "run/wandb").exists()


@pytest.mark.slow
def test_the_real_agent_runs_the_example_sweep(server, tmp_path):
    sweep = yaml.safe_load((REPO / "examples/wandb_sweep.yaml").read_text())
    chosen = {"trainer.lr": 0.002, "model.dropout": 0.3}
    assert set(chosen) == set(sweep["parameters"])
    sweep["command"] += [setting for setting in SMALL_NET if setting.partition("=")[0] not in chosen]
    sweep["command"] += ["data.simulate.n_subjects=3", "data.simulate.n_trials=1", "split.n_folds=2"]
    sweep["command"] += ["report.html=false"]
    server.sweep = yaml.safe_dump(sweep)
    arguments = {key: {"value": value} for key, value in chosen.items()}
    server.trials = [{"type": "run", "run_id": "trial1", "program": str(REPO / sweep["program"]), "args": arguments}]

    activated = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    done = wandb_command("agent", "--count=1", f"{ENTITY}/theirs/sweep1", env=activated)
    assert list(server.runs) == ["trial1"], done.stderr
    (folder,) = tmp_path.glob("runs/*")
    run = Run(folder)
    stored = complete_run(server, run)
    assert (stored.fields["sweep"], stored.fields["project"]) == ("sweep1", "theirs")
    assert (run.config.trainer.lr, stored.config["trainer.lr"]) == (0.002, 0.002)
    assert stored.history[-1][sweep["metric"]["name"]] == run.results["validation"]["balanced_accuracy"]
