import hashlib
import io
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from mindstate.config._compose import compose_config
from mindstate.config._parts import registry
from mindstate.datasets._opening import open_dataset
from mindstate.errors import MindstateError

EDF = {"Subject00_1.edf": b"rest", "Subject00_2.edf": b"task"}
SUMS = "".join(f"{hashlib.sha256(data).hexdigest()} {name}\n" for name, data in EDF.items()).encode()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Stands in for all three publishers. Names in `cut` are broken off half-way."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            name = self.path[1:]
            server.asked.append(name)
            data = server.files.get(name, b"anything")
            self.send_response(200)
            self.send_header("Content-Length", str(len(data)))
            self.end_headers()
            self.wfile.write(data[:2] if name in server.cut else data)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.files, server.cut, server.asked = {**EDF, "SHA256SUMS.txt": SUMS}, set(), []
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("MINDSTATE_CACHE", str(tmp_path))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("eegmat", "muse_p300", "muse_mental_state"):
        monkeypatch.setattr(registry.find("datasets", name), "url", f"http://127.0.0.1:{server.server_port}/")
    yield server
    server.shutdown()
    server.server_close()


def source(name):
    return open_dataset(compose_config([f"data={name}"])).source()


def test_files_are_fetched_once_with_their_credit(server, capsys):
    assert (
        len(source("muse_mental_state").entries) == len(source("muse_mental_state").entries) == len(server.asked) == 24
    )
    assert "Bird et al. 2018" in capsys.readouterr().err


def test_an_interrupted_download_leaves_nothing_half_made_and_goes_on(server, tmp_path):
    server.cut.add("Subject00_2.edf")
    with pytest.raises(MindstateError, match="could not be downloaded"):
        source("eegmat")
    assert not (tmp_path / "downloads/eegmat").exists()
    server.cut.clear()
    assert {path.name: path.read_bytes() for path in source("eegmat").root.glob("*.edf")} == EDF
    assert server.asked.count("Subject00_1.edf") == 1


def test_a_wrong_checksum_is_refused(server):
    server.files["Subject00_1.edf"] = b"evil"
    with pytest.raises(MindstateError, match="checksum does not match"):
        source("eegmat")


def test_only_the_recordings_leave_an_archive(server, tmp_path):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name in ("data/visual/P300/subject1/session1/a.csv", "data/visual/P300/../out.csv", "notebooks/b.csv"):
            archive.writestr(f"repo/{name}", "x")
    server.files["5ee39e4f91.zip"] = packed.getvalue()
    assert [entry.path for entry in source("muse_p300").entries] == ["subject1/session1/a.csv"]
    assert len(list(tmp_path.rglob("*.csv"))) == 1


def test_without_a_connection_the_message_gives_the_address_and_the_setting(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(MindstateError, match=f"(?s)127.0.0.1:{server.server_port}.*data.root=DIR"):
        source("eegmat")
