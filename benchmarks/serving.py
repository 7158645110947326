"""What the page of `mindstate serve` adds to a prediction, and whether it holds on to memory."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import apart, ratio, report

_SMALL = ["data.simulate.n_subjects=5", "data.simulate.n_trials=1", "trainer.max_epochs=1", "report.html=false"]
_N_UPLOADS = 200
_WARM_UP = 20  # uploads


def uploads(overrides: list[str]) -> list[float]:
    """The median seconds of an upload and of a loaded Predictor, in turns, and the memory early and late."""
    import psutil
    import requests

    import mindstate
    from mindstate.simulate.mind_monitor import write_mind_monitor
    from mindstate.simulate.person import Person

    with TemporaryDirectory() as folder:
        run, file = mindstate.train(*_SMALL, *overrides, out=Path(folder, "run")), Path(folder, "minute.csv")
        signal = Person(99, 0, ["TP9", "AF7", "AF8", "TP10"], 256.0).record(60 * 256, {}, 0).signal
        write_mind_monitor(file, signal, np.datetime64("2024-05-13T09:00"))
        predictor = mindstate.load(run)
        line = [Path(sys.executable).with_name("mindstate"), "serve", run.path, "--no-browser", "--port", "0"]
        served, direct, sizes = [], [], []
        with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as process, requests.Session() as session:
            try:
                url = process.stdout.readline().split()[-1] + "api/predict"
                request = requests.Request("POST", url, files={"file": (file.name, file.read_bytes())}).prepare()
                server = psutil.Process(process.pid)
                for _ in range(_N_UPLOADS):
                    began = time.perf_counter()
                    session.send(request).raise_for_status()
                    answered = time.perf_counter()
                    predictor.predict(file)
                    served.append(answered - began)
                    direct.append(time.perf_counter() - answered)
                    sizes.append(sum(each.memory_info().rss for each in (server, *server.children())))
            finally:
                process.terminate()
    early, late = median(sizes[_WARM_UP : 2 * _WARM_UP]), median(sizes[-_WARM_UP:])
    return [median(served[_WARM_UP:]), median(direct[_WARM_UP:]), early, late]


def run() -> None:
    for model in ("cnn_lstm_att", "recommended"):
        served, direct, early, late = apart(uploads, [f"model={model}"]) or (0, 0, 0, 0)
        detail = f"{1000 * served:.0f} against {1000 * direct:.0f} ms"
        report(f"serve, {model}: a minute, times a Predictor", ratio(served, direct), 1.2, False, detail)
        detail = f"{late / 1e6:.0f} against {early / 1e6:.0f} MB"
        report(f"serve, {model}: memory late over early", ratio(late, early), 1.02, False, detail)
