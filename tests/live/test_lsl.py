"""`mindstate stream --lsl` against real outlets in another process. conftest.py keeps LSL on loopback."""

import json
import signal
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, closing

import numpy as np
import pandas as pd
import pylsl
import pytest
from helpers import MUSE, REPO, notes, train

from mindstate import load, read_raw
from mindstate.cli import main
from mindstate.errors import MindstateError, collect_warnings
from mindstate.io.binary._xdf_streams import Stream
from mindstate.live import _lsl

MUSE_LSL = [*MUSE, "Right AUX"]


class Lab:
    """Starts senders and `mindstate stream`, and ends them all."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.name = f"test-{uuid.uuid4().hex[:8]}"

    def start(self, *line, **options):
        process = subprocess.Popen([sys.executable, *map(str, line)], stdout=subprocess.PIPE, text=True, **options)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def send(self, values, sfreq, times=None, markers=None, **settings):
        path = self.folder / f"{uuid.uuid4().hex}.npz"
        np.savez(
            path, values=values.T, times=np.arange(values.shape[1]) / sfreq if times is None else times, **markers or {}
        )
        settings = json.dumps({"name": self.name, "sfreq": sfreq, **settings})
        return self.start(REPO / "tests/scripts/lsl_sender.py", path, settings, stdin=subprocess.PIPE)

    def stream(self, run, *flags):
        program = "import sys, mindstate.cli as c; sys.exit(c.main())"
        return self.start("-c", program, "stream", run.path, "--lsl", self.name, "--json", "--seconds", 200, *flags)


@pytest.fixture
def lab(tmp_path):
    with ExitStack() as stack:
        yield Lab(tmp_path, stack)


def until_gone(stream, sender):
    """Close the outlet once all is sent, and read up to the first report of silence after it."""
    origin = float(sender.stdout.readline())
    assert sender.stdout.readline() == "sent\n"
    sender.kill()
    answers = []
    for line in stream.stdout:
        answers.append(json.loads(line))
        if answers[-1]["reason"] and "no EEG is arriving" in answers[-1]["reason"] and len(windows_of(answers)) > 0:
            break
    return origin, answers


def finished(stream):
    stream.send_signal(signal.SIGTERM)
    answers = [json.loads(line) for line in stream.stdout]
    assert stream.wait() == 0
    return answers


def all_answers(stream, sender):
    origin, answers = until_gone(stream, sender)
    return origin, answers + finished(stream)


def windows_of(answers):
    return [answer for answer in answers if answer["stop"] > answer["start"]]


def assert_as_predict(answers, offline):
    windows = windows_of(answers)
    assert [(own["start"], own["dropped"] or "") for own in windows] == list(
        zip(offline["start"], offline["dropped"], strict=True)
    )
    found = [list(own["probabilities"].values()) for own in windows if own["probabilities"]]
    assert len(found) > 10
    np.testing.assert_allclose(found, offline.filter(like="p_").dropna(), atol=1e-3)


def microvolts(raw):
    return 1e6 * raw.get_data()


@pytest.mark.slow
def test_a_muse_as_muse_lsl_describes_it_is_classified_recorded_and_published(real, run, lab):
    raw = read_raw(real / "muse_mental_state/subjecta-relaxed-1.csv").crop(0, 20)
    n_times = raw.n_times
    times = np.arange(n_times) / 256 + np.repeat(np.random.default_rng(0).uniform(0, 0.02, n_times), 12)[:n_times]
    stream = lab.stream(run, "--publish", f"{lab.name}-out", "--record", lab.folder / "a.xdf")
    (published,) = pylsl.resolve_byprop("name", f"{lab.name}-out", timeout=120)
    inlet = pylsl.StreamInlet(published)
    inlet.open_stream(10)
    assert inlet.info().get_channel_labels() == run.results["classes"]
    sender = lab.send(np.vstack([microvolts(raw), np.full(n_times, np.nan)]), 256, times, labels=MUSE_LSL)
    origin, answers = all_answers(stream, sender)
    assert_as_predict(answers, load(run.path).predict(raw).windows)
    assert set(answers[0]) == {
        "start",
        "stop",
        "probabilities",
        "dropped",
        "contact",
        "verdict",
        "reason",
        "notes",
        "usable_fraction",
        "recent_probabilities",
    }

    samples, stamps = inlet.pull_chunk(1.0, 10_000)
    inlet.close_stream()
    usable = [own for own in answers if own["probabilities"]]
    np.testing.assert_allclose(samples, [list(own["probabilities"].values()) for own in usable], atol=1e-6)
    np.testing.assert_allclose(np.array(stamps) - origin, [own["stop"] + 0.01 for own in usable], atol=0.05)
    again = read_raw(lab.folder / "a.xdf")
    assert (again.ch_names, notes(again)) == (MUSE, [])
    np.testing.assert_allclose(again.get_data(), raw.get_data(), atol=1e-9)


@pytest.mark.slow
def test_nineteen_channels_in_volts_at_another_rate_and_without_a_description(real, lab):
    people = "data.subjects=[Subject00,Subject01,Subject02,Subject03]"
    run = train(lab.folder / "run", real / "eegmat", "data=eegmat", people, "model=recommended", "split.n_folds=2")
    raw = read_raw(real / "eegmat/Subject09_2.edf").crop(0, 30)
    assert (raw.info["sfreq"], load(run.path).shape.sfreq, len(raw.ch_names)) == (500, 128, 19)
    stream = lab.stream(
        run,
        "--channels",
        ",".join(["-", *raw.ch_names]).join(["[", "]"]),
        "--unit",
        "V",
        "--record",
        lab.folder / "a.csv",
    )
    unused = np.zeros((1, raw.n_times))
    _, answers = all_answers(stream, lab.send(np.vstack([unused, raw.get_data(), unused]), 500))
    assert_as_predict(answers, load(run.path).predict(raw).windows)
    again = read_raw(lab.folder / "a.csv")
    assert (again.ch_names, again.info["sfreq"]) == (raw.ch_names, 500)
    np.testing.assert_allclose(again.get_data(), raw.get_data(), atol=1e-10)


@pytest.mark.slow
def test_a_childs_digit_is_found_live_from_a_stream_of_markers(real, lab):
    settings = ["data.items=[1,2,3,4,5,6,7,8,9]", "window.seconds=0.75", "data.resample=128", "clean.h_freq=30"]
    run = train(
        lab.folder / "run", real / "guess_number", *settings, "model=recommended", "data.subjects=[c2,c3,c5,c6,c7]"
    )
    raw = read_raw(real / "guess_number/blastnice_20141023_21.vhdr").crop(0, 99)
    offline = load(run.path).predict(raw)
    flashes = [(sample, text.split()[-1]) for sample, text in notes(raw) if text.startswith("Stimulus")]
    markers = {"marker_times": [sample / 1000 for sample, _ in flashes], "marker_texts": [text for _, text in flashes]}
    stream = lab.stream(run, "--markers", f"{lab.name}-markers", "--record", lab.folder / "a.xdf")
    _, answers = all_answers(stream, lab.send(microvolts(raw), 1000, markers=markers, labels=raw.ch_names, speed=20))
    assert_as_predict(answers, offline.windows)
    epochs = windows_of(answers)
    assert [own["marker"] for own in epochs] == offline.windows["item"].tolist()
    assert [sum(own["item_test"]["repetitions"].values()) for own in epochs] == list(range(1, len(epochs) + 1))
    assert {own["item"] for own in epochs} == {None}
    assert (answers[-1]["dropped"], answers[-1]["item"], offline.item) == ("end", "1", "1")
    assert answers[-1]["items"] == pytest.approx(offline.items, abs=1e-3)
    assert notes(read_raw(lab.folder / "a.xdf")) == [(sample, f"Marker/{text}") for sample, text in flashes]


@pytest.mark.parametrize("new_id", [{}, {"source_id": "drawn anew"}])
@pytest.mark.slow
def test_the_stream_goes_on_after_its_outlet_was_killed_and_started_again(riemann_run, study, lab, new_id):
    raw = read_raw(study / "p0_c0_0.csv")
    stream = lab.stream(riemann_run)
    _, before = until_gone(stream, lab.send(microvolts(raw), 256, labels=MUSE))
    assert before[-1]["verdict"] == "inconclusive"
    sender = lab.send(microvolts(raw), 256, labels=MUSE, **new_id)
    _, after = all_answers(stream, sender)
    offline = load(riemann_run.path).predict(raw).windows
    # The first part's last window waits for its look-ahead until the outlet is known to be gone.
    assert_as_predict(before + after, pd.concat([offline, offline.assign(start=offline["start"] + 12)]))


@pytest.mark.slow
def test_a_hung_sender_gives_way_to_its_successor_and_not_to_another_headset(lab):
    def opened(inlet, seconds):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if any(isinstance(item, Stream) for item in inlet.take(0.1)):
                return True
        return False

    values = np.zeros((4, 256))
    first = lab.send(values, 256, source_id=f"{lab.name}-A")
    assert pylsl.resolve_byprop("name", lab.name, timeout=60)
    with closing(_lsl.Inlet(_lsl.find_eeg(f"{lab.name}-A"), f"{lab.name}-A")) as inlet:
        assert opened(inlet, 30)
        first.send_signal(signal.SIGSTOP)
        lab.send(values, 256, source_id=f"{lab.name}-B")
        assert not opened(inlet, 7)
        lab.send(values, 256, source_id=f"{lab.name}-A")
        assert opened(inlet, 60)
        assert inlet.source_id == f"{lab.name}-A"


@pytest.mark.slow
def test_what_does_not_fit_is_refused_with_what_was_seen(riemann_run, lab, monkeypatch, capsys):
    monkeypatch.setattr(_lsl, "_PATIENCE", 4.0)
    lab.send(np.zeros((8, 100)), 250)
    assert pylsl.resolve_byprop("name", lab.name, timeout=60)
    with pytest.raises(MindstateError, match=rf"No EEG stream named other was found.*{lab.name} \(EEG"):
        _lsl.find_eeg("other")
    with collect_warnings():
        assert main(["stream", str(riemann_run.path), "--lsl", lab.name]) != 0
    assert "but the stream has Ch1, Ch2" in capsys.readouterr().err


def test_without_a_name_the_only_eeg_stream_is_taken(monkeypatch):
    muse, cap = (pylsl.StreamInfo(name, "EEG", 5, 256, "float32", name) for name in ("Muse", "Cap"))
    others = [
        pylsl.StreamInfo("Muse", "PPG", 3, 64, "float32", "Muse"),
        pylsl.StreamInfo("Keys", "Markers", 1, 0, "string", "k"),
    ]
    monkeypatch.setattr(_lsl, "_visible", lambda: [*others, muse])
    assert _lsl.find_eeg("") is muse
    monkeypatch.setattr(_lsl, "_visible", lambda: [*others, muse, cap])
    assert _lsl.find_eeg("muse") is muse
    with pytest.raises(MindstateError, match=r"more than one EEG stream: Cap \(EEG.*Muse \(EEG"):
        _lsl.find_eeg("")
