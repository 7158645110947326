import json
import re
import socket
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
from helpers import SMALL_NET, START, notes, slow, train
from pythonosc.osc_message_builder import build_msg

from mindstate import load, read_raw
from mindstate.cli import main
from mindstate.errors import MindstateError
from mindstate.live._classifier import LiveClassifier
from mindstate.live._osc import Message, parse, replay
from mindstate.simulate.mind_monitor import write_mind_monitor


def assert_same(answers, offline):
    answers = [answer for answer in answers if answer["stop"] > answer["start"]]
    assert [(a["start"], a["dropped"] or "") for a in answers] == list(
        zip(offline["start"], offline["dropped"], strict=True)
    )
    found = [list(a["probabilities"].values()) for a in answers if a["probabilities"]]
    assert len(found) > 10
    np.testing.assert_allclose(found, offline.filter(like="p_").dropna(), atol=1e-3)


def packets_of(path):
    """The file's rows as the app would have sent them."""
    header, *rows = (line.split(",") for line in path.read_text().splitlines())
    eeg, hsi, worn = header.index("RAW_TP9"), header.index("HSI_TP9"), header.index("HeadBandOn")
    for row in rows:
        if row[eeg]:
            yield build_msg("/muse/elements/horseshoe", [float(v) for v in row[hsi : hsi + 4]]).dgram
            yield build_msg("/muse/elements/touching_forehead", int(row[worn])).dgram
            yield build_msg("/muse/eeg", [float(v) for v in row[eeg : eeg + 5]]).dgram
        else:
            yield build_msg(row[-1].split()[0], 1).dgram


@pytest.mark.slow
def test_a_real_file_over_udp_gives_the_offline_probabilities(real, run):
    path = real / "formats/mind_monitor/constant_markers_a.csv"
    offline, answers = load(run.path).predict(path).windows, []
    line = [
        sys.executable,
        "-c",
        "import mindstate.cli as c; c.main()",
        "stream",
        run.path,
        "--port",
        "0",
        "--json",
        "--seconds",
        "120",
    ]
    with (
        subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender,
    ):
        try:
            port = next(int(m[1]) for text in process.stderr if (m := re.search(r"127.0.0.1, UDP port (\d+)", text)))
            for i, packet in enumerate(packets_of(path)):
                sender.sendto(packet, ("127.0.0.1", port))
                if i % 30 == 0:
                    sender.sendto(b"\xff not OSC", ("127.0.0.1", port))
                    time.sleep(0.012)
            for text in process.stdout:
                answers.append(json.loads(text))
                if answers[-1]["start"] == answers[-1]["stop"] > 0:  # the silence after the last sample
                    break
        finally:
            process.kill()
    assert_same(answers, offline)
    assert answers[-1]["verdict"] == "inconclusive"


@pytest.mark.parametrize("features", [[], slow(["features=raw"])])
def test_a_replay_with_artefacts_and_a_gap_matches_predict_and_can_be_recorded(features, study, tmp_path, capsys):
    settings = [s for s in SMALL_NET if not (features and s.startswith("features"))]
    run = train(
        tmp_path / "run", study, *settings, *features, "split.n_folds=2", "clean.variance_sd=3", "trainer.max_epochs=1"
    )
    signal, path = read_raw(study / "p0_c1_0.csv").get_data() * 1e6 - 825, tmp_path / "a.csv"
    signal[1, 2000:2070], signal[:, 2500:2510] = 3, 9 * signal[:, 2500:2510]
    write_mind_monitor(
        path, signal, START, [(700, "/muse/elements/blink"), (900, "/Marker/2")], np.arange(3072) // 50 == 8
    )
    lines = path.read_text().splitlines(True)
    path.write_text("".join(lines[:1300] + lines[1500:]))
    assert (
        main(
            [
                "stream",
                str(run.path),
                "--replay",
                str(path),
                "--speed",
                "0",
                "--json",
                "--record",
                str(tmp_path / "b.csv"),
            ]
        )
        == 0
    )
    offline = load(run.path).predict(path).windows
    assert set(offline["dropped"]) == {"", "blink", "contact", "flat", "variance"}
    assert_same([json.loads(line) for line in capsys.readouterr().out.splitlines()], offline)
    with pytest.warns(UserWarning, match="count as gaps"):
        again = read_raw(tmp_path / "b.csv")
    np.testing.assert_allclose(again.get_data(), read_raw(path).get_data())
    assert notes(again) == notes(read_raw(path))


@pytest.mark.slow
def test_bursts_losses_silence_and_garbage_give_no_confident_answer(run, study):
    messages = list(replay("a", read_raw(study / "p0_c0_0.csv"), 0))

    def verdicts(stream):
        live = LiveClassifier(load(run.path))
        return [answer.recent.verdict for message in stream for answer in live.receive(message)]

    assert verdicts(messages)[-1] == "calm"
    troubles = [
        [m._replace(time=m.time / 50) for m in messages],
        messages[::2],
        [m._replace(time=m.time + 5 * (i // 600)) for i, m in enumerate(messages)],
        [m if i % 300 else m._replace(kind="lost") for i, m in enumerate(messages)],
        [own for m in messages for own in (m, m._replace(kind="malformed"))],
    ]
    assert [set(verdicts(stream)) for stream in troubles] == [{"inconclusive"}] * len(troubles)
    assert verdicts([*messages, Message(14, "tick")])[-1] == "inconclusive"
    assert verdicts([*messages, *(m._replace(time=m.time + 60) for m in messages)])[-1] == "calm"


def test_no_packet_crashes_the_parser():
    rng, good = np.random.default_rng(0), build_msg("/muse/eeg", [1.0, 2.0, 3.0, 4.0, 5.0]).dgram
    assert parse(good, 0) == [Message(0, "eeg", (1, 2, 3, 4))]
    assert parse(build_msg("/muse/eeg", [1.0, np.nan, 3.0, 4.0]).dgram, 0) == [Message(0, "lost")]
    for _ in range(2000):
        at = int(rng.integers(len(good)))
        for message in parse(good[:at] + rng.bytes(int(rng.integers(5))) + good[at + int(rng.integers(9)) :], 0):
            assert message.kind != "eeg" or (len(message.values) == 4 and np.isfinite(message.values).all())


@pytest.mark.slow
def test_memory_stays_flat(classical_run):
    live = LiveClassifier(load(classical_run.path))
    sizes = []
    tracemalloc.start()
    for i, values in enumerate(np.random.default_rng(0).normal(800, 9, (256 * 60, 4))):
        for message in (
            Message(i / 256, "eeg", tuple(values)),
            Message(i / 256, "malformed"),
            Message(i / 256, "event", text="/Marker/1"),
        ):
            live.receive(message)
        sizes += [tracemalloc.get_traced_memory()[0]] if i % (256 * 20) == 256 * 19 else []
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 100_000  # the samples alone would take 160 kB


def test_what_cannot_run_live_is_refused(run, study, tmp_path):
    with pytest.raises(MindstateError, match="backwards"):
        LiveClassifier(load(train(tmp_path, study, "model=hjorth_knn", "split.n_folds=2", "clean.causal=false").path))
    with pytest.raises(MindstateError, match="it reads AF8, TP10, but the stream has TP9, AF7, Cz"):
        LiveClassifier(load(run.path), 256, ["tp9", "AF7", "Cz"])
