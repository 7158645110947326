"""The page in headless Chromium."""

import base64
import json
import shutil
import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import pytest
from helpers import MUSE, REPO, train, write_study
from playwright.sync_api import expect, sync_playwright
from serving import free_udp_port, send_as_mind_monitor, serving

import mindstate
from mindstate.config import Simulation
from mindstate.errors import MindstateError, collect_warnings
from mindstate.simulate.concealed import write_item_study

pytestmark = pytest.mark.slow
expect.set_options(timeout=120_000)
OFFLINE = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
OFFLINE += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
DROP = """([name, content]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0))], name));
    document.getElementById("drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


@pytest.fixture
def page():
    """A page that fails the test if a script fails, or if anything is asked of another server."""
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        faults = []
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on(
            "request",
            lambda request: "//127.0.0.1:" in request.url or "data:" in request.url or faults.append(request.url),
        )
        yield page
        assert faults == []


def shown_probabilities(result):
    return [float(cell.get_attribute("data-probability")) for cell in result.locator("[data-probability]").all()]


def predicted(run, path, **options):
    with collect_warnings():
        return mindstate.load(run.path, **options).predict(path)


def download(page, name):
    with page.expect_download() as started:
        page.get_by_text(name, exact=True).press("Enter")
    return started.value


def test_files_get_the_verdicts_of_predict(page, server, riemann_run, real, dead_electrode):
    zipped = real / "formats/mind_monitor/constant_p2.zip"
    once_a_second = real / "formats/mind_monitor/interval_sccn.csv"
    page.goto(server.url)
    expect(page.locator("h1")).to_contain_text(riemann_run.path.name)
    expect(page.locator("dl")).to_contain_text("A Muse")
    page.evaluate(DROP, [zipped.name, base64.b64encode(zipped.read_bytes()).decode()])
    result = page.locator(".result")
    expected = predicted(riemann_run, zipped)
    expect(result.locator(".verdict")).to_have_text(f"Verdict: {expected.verdict}")
    assert shown_probabilities(result) == list(expected.probabilities.values())
    expect(result.get_by_role("img")).to_be_visible()

    page.get_by_label("Drop recordings here").set_input_files([once_a_second, dead_electrode])
    with pytest.raises(MindstateError) as refusal:
        mindstate.read_raw(once_a_second)
    expect(result.first.locator(".message")).to_have_text(str(refusal.value))
    expect(result.nth(1).locator(".advice")).to_contain_text("TP9 had no good contact: wet it")
    expect(result.nth(1).locator(".electrodes li").first).to_have_text("TP9 ✗ flat")
    expect(page.get_by_role("note")).to_be_in_viewport()

    table = pd.read_csv(download(page, "Save as CSV").path())
    assert list(table["file"]) == [zipped.name, once_a_second.name, "dead.csv"]
    assert table.loc[0, "p_calm"] == expected.probabilities["calm"]
    assert np.isnan(table.loc[1, "p_calm"])

    for width in (1280, 768, 390):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.emulate_media(media="print")
    expect(page.locator("#drop")).to_be_hidden()
    expect(page.get_by_role("note")).to_be_visible()


def finish_and_compare(page, server, run, folder):
    """Press Stop, and check that the verdict is what `predict` makes of the saved file. Give that file's signal."""
    expect(page.get_by_role("button", name="Stop")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(".result")).to_be_visible()
    saved = download(page, "Save the recording")
    path = folder / saved.suggested_filename
    saved.save_as(path)
    expected = predicted(run, path)
    assert expected.verdict == "calm"
    assert shown_probabilities(page.locator(".result")) == list(expected.probabilities.values())
    assert server.kept_files() == []
    page.get_by_text("Discard it").press("Enter")
    expect(page.get_by_text("Save the recording")).to_be_hidden()
    assert server.live() == {"state": "idle"}
    with collect_warnings():
        return 1e6 * mindstate.read_raw(path).get_data()


def test_mind_monitor_is_shown_lost_and_picked_up_again(page, server, riemann_run, study, tmp_path):
    microvolts = 1e6 * mindstate.read_raw(study / "p0_c0_0.csv").get_data()
    port = free_udp_port()
    page.goto(server.url)
    page.get_by_label("OSC Stream Port").fill(str(port))
    page.keyboard.press("Enter")
    status = page.locator("#live-status")
    expect(status).to_contain_text("Waiting for the headset")
    page.reload()
    expect(page.get_by_label("OSC Stream Port")).to_have_value(str(port))
    page.get_by_role("button", name="Stop").focus()
    send_as_mind_monitor(port, microvolts[:, :2048])
    expect(page.locator(".traces tr")).to_have_text([f"{name} ✓ good" for name in MUSE])
    expect(page.locator("#live-view").get_by_role("img")).to_be_visible()
    expect(status).to_contain_text("The headset is lost")
    sender = send_as_mind_monitor(port, microvolts[:, 2048:], contact=(1, 4, 1, 1))
    expect(status).to_contain_text("Recording.")
    expect(page.locator(".traces tr").nth(1)).to_have_text("AF7 ✗ poor contact")
    sender.join()
    expect(status).to_contain_text("The headset is lost")
    np.testing.assert_allclose(finish_and_compare(page, server, riemann_run, tmp_path), microvolts, atol=1e-3)


def test_an_lsl_stream_is_chosen_and_recorded(page, server, riemann_run, study, tmp_path):
    microvolts = 1e6 * mindstate.read_raw(study / "p0_c0_0.csv").get_data()
    np.savez(tmp_path / "signal.npz", values=microvolts.T, times=np.arange(microvolts.shape[1]) / 256)
    name = f"<b>{uuid.uuid4().hex[:8]}"
    stream = json.dumps({"name": name, "sfreq": 256, "labels": MUSE, "unit": "microvolts"})
    line = [sys.executable, REPO / "tests/scripts/lsl_sender.py", tmp_path / "signal.npz", stream]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as sender:
        try:
            page.goto(server.url)
            page.get_by_label("An LSL stream").check()
            while not page.locator("option", has_text=name).count():
                with page.expect_response("**/live/streams", timeout=120_000):
                    page.get_by_text("Look for streams").press("Enter")
                expect(page.locator("#live-status")).not_to_contain_text("Looking")
            page.locator("[name=lsl]").select_option(name)
            page.get_by_role("button", name="Start").press("Enter")
            expect(page.locator("#live-view")).to_contain_text("12 s are recorded")
            expect(page.locator("#live-status")).to_contain_text("The headset is lost")
            recorded = finish_and_compare(page, server, riemann_run, tmp_path)
        finally:
            sender.kill()
    np.testing.assert_allclose(recorded, microvolts, atol=1e-3)


def test_a_concealed_item_run_shows_its_items(page, tmp_path):
    write_item_study(tmp_path / "study", Simulation(n_subjects=4, n_trials=14, effect=0.4), None)
    settings = ["data.items=[1,2,3,4,5,6]", "data.target_item=7", "window.seconds=0.75", "data.resample=125"]
    run = train(tmp_path / "run", tmp_path / "study", *settings, "clean.h_freq=30", "model=recommended", "split=loso")
    expected = predicted(run, tmp_path / "study/simulated_sim01.vhdr")
    with serving(run.path, tmp_path / "temporary") as server:
        page.goto(server.url)
        page.get_by_label("Drop recordings here").set_input_files(list(tmp_path.glob("study/simulated_sim01.*")))
        expect(page.locator(".verdict")).to_contain_text(f"item {expected.item} is recognised")
        assert shown_probabilities(page.locator(".result")) == list(expected.items.values())
        expect(page.locator(".result")).to_contain_text("Recognising an item is not guilt")
        expect(page.get_by_text("was trained on this recording")).to_have_count(1)


def test_a_run_asks_for_the_person_and_their_baseline(page, tmp_path):
    study = write_study(tmp_path / "study", subjects=["<i>a", "b"], takes=4)
    settings = ["model=riemann", "window.seconds=1", "split=recording_kfold", "split.per_subject=true"]
    run = train(tmp_path / "run", study, *settings, "split.n_folds=2", "adapt=align", "report.html=true")
    path, further = study / "p0_c0_0.csv", study / "p0_c1_0.csv"
    with serving(run.path, tmp_path / "temporary") as server:
        page.goto(server.url)
        page.get_by_label("Drop recordings here").set_input_files(path)
        expect(page.locator("#files-error")).to_contain_text("About the person")
        page.get_by_label("Whose recording").select_option("<i>a")
        page.get_by_label("Baseline").set_input_files(further)
        page.get_by_label("Drop recordings here").set_input_files(path)
        expect(page.locator(".verdict")).to_be_visible()
        expect(page.locator(".result")).to_contain_text("Person: <i>a. Baseline: p0_c1_0.csv.")
        expected = predicted(run, path, subject="<i>a", baseline=[further])
        assert shown_probabilities(page.locator(".result")) == list(expected.probabilities.values())
        page.goto(server.url + page.get_by_text("Open the whole report").get_attribute("href").lstrip("/"))
        expect(page.locator("body")).to_contain_text(f"{run.results['statistics']['balanced_accuracy']:.3f}")
