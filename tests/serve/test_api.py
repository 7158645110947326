"""`mindstate serve` through HTTP."""

import gzip
import http.client
import io
import json
import shutil
import signal
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import h5py
import mne
import numpy as np
import pandas as pd
import psutil
import pytest
import requests
import scipy.io
from helpers import MUSE, train
from serving import free_udp_port, send_as_mind_monitor, serving

import mindstate
from mindstate.cli import main

pytestmark = pytest.mark.slow  # each server takes ten seconds to start


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def predicted(run, path, **options):
    return mindstate.load(run.path, **options).predict(path).plain()


@pytest.fixture(scope="module")
def brainvision(study, tmp_path_factory):
    folder = tmp_path_factory.mktemp("brainvision")
    raw = mindstate.read_raw(study / "p0_c1_0.csv")
    mne.export.export_raw(folder / "a.vhdr", raw, verbose="error")
    return [folder / f"a.{suffix}" for suffix in ("vhdr", "eeg", "vmrk")]


def test_the_answer_is_that_of_predict_json(server, riemann_run, study, dead_electrode, tmp_path, monkeypatch, capsys):
    for path in (study / "p0_c0_0.csv", study / "p1_c1_0.csv", dead_electrode):
        shutil.copy(path, tmp_path)
    (tmp_path / "empty.csv").touch()
    (tmp_path / "notes.docx").write_bytes(bytes(range(256)))
    (tmp_path / "broken.zip").write_bytes(zipped({"a.csv": "1,2\n" * 99})[:60])
    (tmp_path / "one.zip").write_bytes(zipped({"a.csv": (study / "p2_c0_0.csv").read_bytes()}))
    files = sorted(tmp_path.iterdir())
    monkeypatch.chdir(tmp_path)
    main(["predict", str(riemann_run.path), *(file.name for file in files), "--json"])
    expected = json.loads(capsys.readouterr().out)
    assert {row["verdict"] for row in expected} == {"calm", "busy", "inconclusive"}
    assert server.post(*files).json() == expected
    assert server.kept_files() == []


def test_companion_files_are_one_recording_also_in_a_zip(server, riemann_run, study, brainvision):
    expected = predicted(riemann_run, brainvision[0])
    assert server.post(*reversed(brainvision)).json() == [{"file": "a.vhdr", **expected}]
    members = {f"day 1/{path.name}": path.read_bytes() for path in [*brainvision, study / "p0_c0_0.csv"]}
    rows = server.post(("all.zip", zipped(members | {"README.txt": "Hello", "study.yaml": "unit: V"}))).json()
    assert [row["file"] for row in rows] == ["all.zip/day 1/a.vhdr", "all.zip/day 1/p0_c0_0.csv", "all.zip/study.yaml"]
    assert rows[0]["probabilities"] == expected["probabilities"]
    assert "is not read from an upload" in rows[2]["reason"]
    assert "needs a.eeg and a.vmrk" in server.post(brainvision[0]).json()[0]["reason"]


def test_a_bids_table_without_its_dataset_is_said_to_be_unread(server, study):
    rows = server.post(study / "p0_c0_0.csv", ("sub-1_channels.tsv", "name\ttype\nTP9\tEEG\n")).json()
    assert rows[0]["verdict"] == "calm"
    assert "The recordings were read without it" in rows[1]["reason"]


def test_a_taken_port_is_explained_in_the_terms_of_the_page(server):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        requests.post(server.url + "live/start", {"port": taken.getsockname()[1]}, timeout=10)
        problem = server.wait_for("over")["problem"]
    requests.post(server.url + "live/discard", timeout=10)
    assert "Choose another port here and in the app" in problem


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="Windows has no such signal")
def test_a_closed_terminal_ends_it_quietly_and_leaves_no_recording(riemann_run, tmp_path, capfd):
    with serving(riemann_run.path, tmp_path) as server:
        requests.post(server.url + "live/start", {"port": free_udp_port()}, timeout=10)
        server.wait_for("waiting")
        assert server.kept_files()
        server.process.send_signal(signal.SIGHUP)
        assert server.process.wait(30) == 0
    assert not list(tmp_path.glob("mindstate-serve-*"))
    assert "Traceback" not in capfd.readouterr().err


def test_a_name_is_text_and_never_a_path(server, riemann_run, study, tmp_path):
    content = (study / "p0_c0_0.csv").read_bytes()
    names = ["../../../x.csv", f"{tmp_path}/x.csv", "x.csv", "x.csv", "..", "con.csv", "ü" * 300 + ".csv", "=<b>&.csv"]
    rows = server.post(*((name, content) for name in names)).json()
    assert rows == [{"file": name, **predicted(riemann_run, study / "p0_c0_0.csv")} for name in names]
    rows = server.post(("a.zip", zipped({"../../../x.csv": content, f"{tmp_path}/y.csv": content}))).json()
    assert [row["verdict"] for row in rows] == ["calm", "calm"]
    assert server.kept_files() == list(tmp_path.iterdir()) == []

    shown = server.post((names[-1], content), route="results").json()
    assert "=&lt;b&gt;&amp;.csv" in shown["html"]
    assert shown["csv_rows"].startswith("'=<b>&.csv,calm,")


def test_no_header_points_outside_its_upload(server, study, brainvision, tmp_path):
    raw = mindstate.read_raw(study / "p0_c0_0.csv")
    header = brainvision[0].read_text().replace("=a.", f"={brainvision[0].parent}/a.").encode()

    (1e6 * raw.get_data()).astype("<f4").T.tofile(tmp_path / "data.fdt")
    dataset = {"data": str(tmp_path / "data.fdt"), "nbchan": 4, "pnts": raw.n_times, "trials": 1, "srate": 256.0}
    dataset |= {"xmin": 0.0, "event": [], "chanlocs": np.array([(name,) for name in MUSE], [("labels", object)])}
    scipy.io.savemat(tmp_path / "a.set", {"EEG": dataset}, appendmat=False)
    assert mindstate.read_raw(tmp_path / "a.set").ch_names == MUSE  # so the file works, outside the page

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset(
            "data", (raw.n_times, 4), "<f4", external=[(str(tmp_path / "data.fdt"), 0, 16 * raw.n_times)]
        )
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")

    rows = server.post(("b.vhdr", header), ("c.ahdr", header), tmp_path / "a.set", tmp_path / "a.mat").json()
    assert "missing from its folder" in rows[0]["reason"]
    assert ["points to a file outside" in row["reason"] for row in rows[1:]] == [True] * 3


@pytest.mark.parametrize("kind", ["plain", "zip", "gzip", "npz", "nested", "several"])
def test_too_much_is_refused(server, kind):
    zeros = bytes(21 * 10**6)
    files = {
        "plain": lambda: [("a.csv", zeros)],
        "zip": lambda: [("a.zip", zipped({"a.csv": zeros}))],
        "gzip": lambda: [("a.csv", gzip.compress(zeros, 1))],
        "npz": lambda: [("a.npz", zipped({"a.npy": zeros}))],
        "nested": lambda: [("a.zip", zipped({"b.zip": zipped({"a.csv": zeros})}))],
        "several": lambda: [("a.zip", zipped({"a.csv": zeros[: 8 * 10**6]}))] * 3,
    }[kind]()
    response = server.post(*files)
    assert response.status_code == 413
    assert "more than 20 MB" in response.json()["detail"]
    assert server.kept_files() == []


def test_a_stated_length_is_refused_before_any_content_and_an_unstated_one_is_counted(server):
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=20)
    connection.request("POST", "/api/predict", headers=headers | {"Content-Length": str(10**12)})
    assert connection.getresponse().status == 413
    connection.close()
    chunks = [b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n', *[bytes(10**6)] * 21]
    assert requests.post(server.url + "api/predict", iter(chunks), headers=headers, timeout=60).status_code == 413


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "example.org"}, 403),
        ({"Host": "127.0.0.1.example.org"}, 403),
        ({"Host": "example.org@localhost"}, 403),
        ({"Origin": "http://example.org"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Host": "localhost:9", "Origin": "http://localhost:9"}, 200),  # as through a tunnel
    ],
)
def test_a_foreign_host_or_origin_is_refused(server, headers, status):
    assert requests.get(server.url, headers=headers, timeout=10).status_code == status
    assert requests.post(server.url + "live/stop", headers=headers, timeout=10).status_code == status


def test_the_api_is_described(server, study):
    description = requests.get(server.url + "openapi.json", timeout=10).json()
    assert list(description["paths"]) == ["/api/predict"]
    (row,) = server.post(study / "p0_c0_0.csv").json()
    assert list(description["components"]["schemas"]["Verdict"]["properties"]) == list(row)


def test_an_inconclusive_verdict_says_what_to_do(server, study, dead_electrode):
    table = pd.read_csv(study / "p0_c0_0.csv")
    loose = table.assign(HSI_AF8=4).to_csv(index=False)
    short = table.head(600).to_csv(index=False)
    shown = server.post(dead_electrode, ("loose.csv", loose), ("short.csv", short), route="results").json()
    rows = pd.read_csv(io.StringIO(shown["csv_header"] + shown["csv_rows"]))
    assert list(rows["verdict"]) == ["inconclusive"] * 3
    assert rows["advice"][0].startswith("TP9 had no good contact: wet it")
    assert rows["electrodes"][0].startswith("TP9: flat; AF7: good")
    assert rows["advice"][1].startswith("AF8 had no good contact: wet it")
    assert "record again for about 12 s" in rows["advice"][2]


def test_a_stuck_and_a_crashed_reader_stop_neither_the_page_nor_a_stream(riemann_run, study, tmp_path):
    path = study / "p0_c0_0.csv"
    port = free_udp_port()
    with serving(riemann_run.path, tmp_path) as server, ThreadPoolExecutor(1) as background:
        requests.post(server.url + "live/start", {"port": port}, timeout=10).raise_for_status()
        server.wait_for("waiting")
        before = set(psutil.Process(server.process.pid).children())
        server.post(path)
        (reader,) = set(psutil.Process(server.process.pid).children()) - before
        reader.suspend()
        stuck = background.submit(server.post, path)
        while not server.kept_files()[1:]:
            assert not stuck.done()

        sender = send_as_mind_monitor(port, 1e6 * mindstate.read_raw(path).get_data()[:, :1500])
        server.wait_for("receiving")
        assert server.post(path).json()[0]["verdict"] == "calm"
        reader.kill()
        assert "was given up, because it ended the program" in stuck.result().json()[0]["reason"]
        sender.join()
        assert "6 s</b> are recorded" in server.wait_for("lost")["html"]

        children = psutil.Process(server.process.pid).children()
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
        assert not list(tmp_path.glob("mindstate-serve-*"))
        _, alive = psutil.wait_procs(children, timeout=10)
        assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_a_finetuned_run_asks_for_a_recording_of_each_class(study, tmp_path):
    settings = ["model=riemann", "split.n_folds=2", "window.seconds=1", "adapt=finetune", "adapt.seconds=3"]
    run = train(tmp_path / "run", study, *settings)
    path, baseline = study / "p1_c0_0.csv", {"busy": study / "p0_c1_0.csv", "calm": study / "p0_c0_0.csv"}
    with serving(run.path, tmp_path / "temporary") as server:
        assert 'data-class="busy"' in requests.get(server.url, timeout=10).text
        assert "one recording of the same person for each class" in server.post(path).json()["detail"]
        response = server.post(path, baseline=baseline.values(), data={"baseline_class": list(baseline)})
        assert response.json() == [{"file": path.name, **predicted(run, path, baseline=baseline)}]
        response = server.post(path, baseline=[path, ("b.csv", b"")], data={"baseline_class": list(baseline)})
        assert (response.status_code, response.json()["detail"][:14]) == (400, "b.csv is empty")
        assert server.kept_files() == []
