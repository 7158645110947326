"""Start `mindstate serve` as a user would, and send it files and a headset's packets, all on loopback."""

import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import requests
from pythonosc.udp_client import SimpleUDPClient


@dataclass
class Server:
    process: subprocess.Popen
    url: str
    temporary: Path

    def post(self, *files, route="api/predict", baseline=(), **options):
        """Send paths, or pairs of a name and a content."""
        fields = [*(("file", file) for file in files), *(("baseline", file) for file in baseline)]
        parts = [(key, file if isinstance(file, tuple) else (file.name, file.read_bytes())) for key, file in fields]
        return requests.post(self.url + route, files=parts, timeout=200, **options)

    def live(self):
        return requests.get(self.url + "live", timeout=10).json()

    def wait_for(self, state):
        deadline = time.monotonic() + 120
        while (answer := self.live())["state"] != state:
            assert time.monotonic() < deadline, answer
            time.sleep(0.05)
        return answer

    def kept_files(self):
        return [path for path in self.temporary.rglob("*") if path.is_file()]


@contextmanager
def serving(run, temporary, *flags, **variables):
    temporary.mkdir(exist_ok=True)
    program = "import sys, mindstate.cli as c; sys.exit(c.main())"
    line = [sys.executable, "-c", program, "serve", run, "--no-browser", "--port", 0, *flags]
    environment = os.environ | {"TMPDIR": str(temporary), "TEMP": str(temporary)} | variables
    with subprocess.Popen(map(str, line), stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            yield Server(process, process.stdout.readline().split()[4], temporary)
        finally:
            process.terminate()


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind(("127.0.0.1", 0))
        return udp.getsockname()[1]


def send_as_mind_monitor(port, microvolts, contact=(1, 1, 1, 1)):
    """Send samples (4, n_times) at 256 Hz in the background, and give the thread."""

    def send():
        began = time.monotonic()
        with SimpleUDPClient("127.0.0.1", port) as client:
            for index, sample in enumerate(microvolts.T.tolist()):
                if index % 12 == 0:
                    time.sleep(max(0, began + index / 256 - time.monotonic()))
                    client.send_message("/muse/elements/horseshoe", [float(value) for value in contact])
                client.send_message("/muse/eeg", sample)

    thread = threading.Thread(target=send)
    thread.start()
    return thread
