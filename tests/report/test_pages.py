import csv
import html
import os
import re
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import pytest
from helpers import SMALL_NET, train, write_study

from mindstate import open_run
from mindstate.cli import main
from mindstate.report.page import _plots_of
from mindstate.report.run import _sections
from mindstate.results.compare import find_runs, inflation, rank

ODD = ["<b>x</b>", "=1+1", "$\\a$", "_u", "@me", "名前"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    root = write_study(folder / "study", ODD, seconds=8, labels=("=1+1", "<img src=x>"), effect=0.4)
    train(folder / "net", root, *SMALL_NET, "split.n_folds=2", "report.html=true")
    for name, extra in {
        "short": "window.seconds=0.125",
        "long": "window.seconds=1",
        "leaky": "split=random_windows",
    }.items():
        train(folder / name, root, "model=bandpower_svm", "split.n_folds=2", "window.seconds=1", extra)
    assert main(["compare", str(folder)]) == 0
    return folder


def browse(folder, page, profile):
    """The page as Chromium built it, and every path that it asked for."""
    if not (browser := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --no-proxy-server"
    flags += " --disable-component-update --disable-sync --dump-dom --enable-logging=stderr"
    flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        line = [browser, *flags.split(), only_loopback, f"--user-data-dir={profile}"]
        done = subprocess.run(
            [*line, f"http://127.0.0.1:{server.server_port}/{page}"], capture_output=True, text=True, timeout=90
        )
        server.shutdown()
    assert "Content Security Policy" not in done.stderr  # a blocked outside request would be logged so
    assert asked == [f"/{page}"]
    assert all(source.startswith("data:") for source in re.findall(r'src="([^"]*)"', done.stdout))
    for link in re.findall(r'href="(?!data:)([^"]*)"', done.stdout):
        is_anchor = link.startswith("#") and f'id="{link[1:]}"' in done.stdout
        assert is_anchor or ((folder / page).parent / unquote(link)).exists()
    assert "<b>" not in done.stdout
    return done.stdout


@pytest.mark.slow
def test_the_report_asks_for_nothing_and_shows_names_as_typed(folder, tmp_path):
    page = browse(folder, "net/report.html", tmp_path)
    assert set(ODD) <= {html.unescape(cell) for cell in re.findall(r"<td>(.*?)</td>", page)}
    lead = re.search(r"<h1>(.*?)</h1>", page)[1]
    assert all(part in lead for part in ("6 people", "unseen people", "95% interval", "chance is 0.500"))
    assert page.count('<img alt="') == len(_plots_of(_sections(open_run(folder / "net"))))


@pytest.mark.slow
def test_the_comparison_page(folder, tmp_path):
    page = browse(folder, "comparison.html", tmp_path)
    assert all(
        part in page
        for part in ("The figure to quote", "folds won", "Score by window.seconds", "Inflation by a leaky split")
    )


def test_spreadsheets_keep_text_as_text_and_the_record_keeps_it_as_typed(folder):
    with (folder / "net/subjects.csv").open(encoding="utf-8-sig") as file:
        assert {"'=1+1", "'@me", "<b>x</b>"} <= {row["subject"] for row in csv.DictReader(file)}
    assert set(find_runs([folder / "net"])[0].predictions["subject"]) == set(ODD)
    assert r"bandpower\_svm" in (folder / "comparison.tex").read_text()


def test_runs_are_ranked_on_validation_and_leaky_ones_apart(folder):
    runs = {run.path.name: run for run in find_runs([folder])}
    runs["short"].results["validation"]["balanced_accuracy"] = 1.0
    sound, leaky = rank(list(runs.values()))
    assert (sound.table["run"][0], len(sound.table), leaky.table["run"].tolist()) == ("short", 3, ["leaky"])
    assert sound.table["test"][0] < sound.table["test"].max()
    expected = leaky.table["test"][0] - runs["long"].results["subject_mean"]["balanced_accuracy"]
    assert inflation(list(runs.values()))["inflation"].tolist() == [pytest.approx(expected)]


@pytest.mark.parametrize("data", ["concealed_information", "emotiv_attention"])
@pytest.mark.slow
def test_reports_of_epochs_ica_maps_and_many_electrodes(data, tmp_path):
    settings = ["model=hjorth_knn", "data.simulate.n_subjects=2", "report.html=true"]
    run = train(tmp_path, None, f"data={data}", *settings, f"report.ica_maps={data == 'concealed_information'}")
    page = (run.path / "report.html").read_text()
    assert "Simulated data" in page
    assert ("ICA components" in page) == (data == "concealed_information")
