"""The figures of a run: on its page, as files for a paper, and in a notebook."""

import html
import io
import json
import os
import re
import shutil
from itertools import combinations
from pathlib import Path
from xml.etree import ElementTree

import mne
import numpy as np
import pandas as pd
import pytest
from helpers import write_study
from matplotlib.colors import to_hex
from matplotlib.image import imread
from sklearn.metrics import auc, confusion_matrix, recall_score, roc_auc_score

import mindstate
from mindstate.cli import main
from mindstate.jobs._run import Run
from mindstate.jobs.overview import _standard_error
from mindstate.report import scores, signals
from mindstate.report._publishing import for_print, write_plots
from mindstate.report.page import Section, _Link, _plots_of, write_page
from mindstate.report.run import _sections
from mindstate.report.style import colour
from mindstate.results.run import Run as StoredRun

PEOPLE = ["<b>x</b>", "=1+1", "$\\a$", "_u", "50% & |", "a name that is far too long for any axis"]
CLASSES = ["z $x$", "=rest", "_<i>&"]  # not in the order of the alphabet
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    root = write_study(folder / "a <study>", PEOPLE, seconds=8, labels=CLASSES)
    settings = ["model=bandpower_svm", "window.seconds=1", "split.n_folds=2", f"data.classes={json.dumps(CLASSES)}"]
    return mindstate.train("data=custom", f"data.root='{root}'", *settings, out=folder / "run")


@pytest.fixture(scope="module")
def plots(run):
    return {plot.name: plot for plot in _plots_of(_sections(run))}


@pytest.fixture(scope="module")
def written(run):
    assert main(["figures", str(run.path)]) == 0
    return run.path / "figures"


def changed(run, **results):
    copy = Run(run.path)
    copy.results = run.results | results
    return copy


def svg_texts(content):
    return [element.text for element in ElementTree.fromstring(content).iterfind(".//{*}text")]


def assert_legible(figure, monkeypatch):
    """Every text that is drawn is at least 6 points high, lies within the figure, and touches no other."""
    from matplotlib.text import Text

    drawn, draw = {}, Text.draw

    def record(text, renderer):
        if text.get_visible() and text.get_text() and text.get_rotation() % 90 == 0:
            drawn[id(text)] = text.get_text(), text.get_fontsize(), text.get_window_extent(renderer).padded(-0.8)
        draw(text, renderer)

    with monkeypatch.context() as patch:
        patch.setattr(Text, "draw", record)
        figure.draw_without_rendering()
    for name, size, box in drawn.values():
        assert size >= 6, name
        assert all(figure.bbox.contains(*corner) for corner in box.corners()), name
    for (first, _, one), (second, _, other) in combinations(drawn.values(), 2):
        assert not one.overlaps(other), (first, second)


def test_each_figure_of_the_page_is_a_pdf_of_a_columns_width_with_truetype_fonts(run, plots, written):
    assert {"subjects", "confusion", "roc", "reliability", "spectra", "electrode_importance"} < set(plots)
    assert (run.path / "report.html").read_text(encoding="utf-8").count('<img alt="') == len(plots)
    expected = {f"{name}.{suffix}" for name in plots for suffix in ("pdf", "csv")} | {"methods.md", "references.bib"}
    assert {path.name for path in written.iterdir()} == expected
    widths = {}
    for name in plots:
        content = (written / f"{name}.pdf").read_bytes()
        assert b"/FontFile2" in content
        assert b"/Type3" not in content
        widths[name] = round(float(re.search(rb"/MediaBox \[ 0 0 (\S+)", content)[1]) / 72 * 25.4)
    assert (set(widths.values()), widths["subjects"], widths["scalograms"]) == ({89, 183}, 89, 183)


def test_the_numbers_are_those_of_scikit_learn(run, written):
    def numbers(name):
        return pd.read_csv(written / f"{name}.csv", encoding="utf-8-sig")

    windows = run.predictions
    counts = confusion_matrix(windows["label"], windows["predicted"], labels=CLASSES)
    assert numbers("confusion")["count"].tolist() == counts.ravel().tolist()
    curve = numbers("roc").query("`class` == @CLASSES[0]")
    expected = roc_auc_score(windows["label"] == CLASSES[0], windows[f"p_{CLASSES[0]}"])
    assert auc(curve["false_positive_rate"], curve["true_positive_rate"]) == pytest.approx(expected)
    own = windows[windows["subject"] == "=1+1"]
    found = numbers("subjects").set_index("subject").loc["'=1+1", "balanced_accuracy"]
    assert found == pytest.approx(recall_score(own["label"], own["predicted"], average="macro"))


def test_no_text_is_small_cut_or_covered(plots, monkeypatch):
    for plot in plots.values():
        assert_legible(for_print(plot, "simulated, leaky, confounded, uses_test_signals, permuted_labels"), monkeypatch)


@pytest.mark.parametrize("n_people", [2, 23, 109])
def test_the_names_of_few_and_of_many_people_stay_apart(run, n_people, monkeypatch):
    people = {f"sub-{i:03d}": {"n_windows": 9, "balanced_accuracy": 0.6} for i in range(n_people)}
    assert_legible(for_print(scores._subjects_plot(run.results | {"subjects": people}), ""), monkeypatch)


def test_svg_keeps_names_as_text_and_both_files_carry_the_marks(plots, tmp_path):
    write_plots([plots["subjects"]], tmp_path, "simulated, leaky", "svg")
    assert {*PEOPLE[:5], "simulated, leaky"} <= set(svg_texts((tmp_path / "subjects.svg").read_bytes()))
    assert set(pd.read_csv(tmp_path / "subjects.csv")["marks"]) == {"simulated, leaky"}


def test_png_has_600_dots_an_inch_at_the_width_that_is_asked_for(plots, tmp_path):
    write_plots([plots["roc"]], tmp_path, "", "png", column_mm=85)
    assert imread(tmp_path / "roc.png").shape[1] == pytest.approx(85 / 25.4 * 600, abs=1)


def test_a_class_has_one_colour_in_every_figure_and_nothing_else_has_it(run, plots):
    expected = {f" {name}": colour(k) for k, name in enumerate(CLASSES)}
    fold = run.read_json("folds/0/insights.json") | {"attention": {name: [0.5, 0.5] for name in sorted(CLASSES)}}
    attention = signals._importance_plots({"0": fold}, CLASSES, (0, 1), True)[-1]
    for plot in [attention, *(plots[name] for name in ("roc", "spectra", "pca_classes", "pca_subjects", "split"))]:
        (legend,) = for_print(plot, "").legends
        found = {}
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
            shade = handle.get_facecolor() if hasattr(handle, "get_facecolor") else handle.get_color()
            found[text.get_text()] = to_hex(shade)
        if plot.name in ("pca_subjects", "split"):
            assert not set(found.values()) & set(expected.values())
        else:
            assert found == expected
    assert len({colour(k) for k in range(60)}) == 60


@pytest.mark.parametrize(("montage", "n_named"), [("biosemi16", 16), ("biosemi32", 32), ("biosemi64", 55)])
def test_a_scalp_map_names_its_electrodes_and_leaves_noise_pale(montage, n_named, monkeypatch):
    ch_names = mne.channels.make_standard_montage(montage).ch_names
    noise = np.random.default_rng(0).normal(0, 0.003, (3, len(ch_names)))
    folds = {str(k): {"bands": {}, "electrodes": dict(zip(ch_names, row, strict=True))} for k, row in enumerate(noise)}
    figure = for_print(signals._importance_plots(folds, [], (0, 1), True)[1], "")
    (image,) = figure.axes[0].images
    assert np.abs(noise.mean(axis=0)).max() < image.get_clim()[1] / 5
    assert len({text.get_text() for text in figure.axes[0].texts} & set(ch_names)) >= n_named
    assert_legible(figure, monkeypatch)


def test_the_scale_of_scalograms_has_a_floor_that_grows_where_people_disagree():
    noise = np.random.default_rng(0).normal(0, 0.1, (2, 3, 4))
    overview = {"freqs": [4, 8, 12], "scalograms": noise}
    for known, limit in (({}, 3), ({"standard_error": 2}, 10)):
        figure = signals._class_plots(overview | known, ["a", "b"], (0, 1))[1].draw()
        assert figure.axes[0].images[0].get_clim() == (-limit, limit)

    spectra = np.random.default_rng(1).normal(size=(10, 2, 3))  # of 10 people in 2 classes
    paired = ((spectra[:, 0] - spectra[:, 1]) / 2).std(axis=0, ddof=1) / np.sqrt(10)
    found = _standard_error(spectra.reshape(20, 3), np.tile([0, 1], 10), np.repeat(range(10), 2))
    assert found == pytest.approx(paired.max(), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"statistics": {"p_value": 0.4}}, "not clearly above chance"),
        ({"statistics": {"p_value": None, "interval": None}}, "too few data"),
        ({"permuted_labels": True}, "labels were permuted"),
        ({"confounded": True}, "design is confounded"),
        ({"leaky": True}, "signal that it had trained on"),
    ],
)
def test_a_model_that_claims_nothing_shows_no_importances_and_says_why(run, change, reason):
    doubtful = changed(run, **change | {"statistics": run.results["statistics"] | change.get("statistics", {})})
    with pytest.raises(mindstate.MindstateError, match=f"Name one of subjects, .*No importances are shown.*{reason}"):
        doubtful.plot("band_importance")
    (section,) = [section for section in _sections(doubtful) if section.title == "What the model used"]
    assert section.figure is None
    assert reason in section.text


def test_a_run_gives_a_figure_that_shows_and_saves_itself(run):
    opened = mindstate.open_run(run.path)
    assert isinstance(opened, StoredRun)
    assert type(opened) is type(run)
    figure = changed(opened, simulated=True).plot("subjects")
    heights = [bar.get_height() for bar in figure.axes[0].patches]
    assert heights == [own["balanced_accuracy"] for own in run.results["subjects"].values()]
    assert figure._repr_png_().startswith(b"\x89PNG")
    file = io.BytesIO()
    figure.savefig(file, format="svg")
    assert {"$\\a$", "simulated"} <= set(svg_texts(file.getvalue()))


def test_a_notebook_shows_a_summary_with_names_as_text(run, tmp_path):
    summary = run._repr_html_()
    assert all(html.escape(part) in summary for part in ("a <study>: bandpower_svm", "_<i>&", "chance is 0.333"))
    assert "<i>" not in summary
    assert "&lt;b&gt; is not a finished run" in Run(tmp_path / "<b>")._repr_html_()


def test_the_report_opens_with_the_study_the_window_and_the_split_and_lists_its_sections(run):
    page = (run.path / "report.html").read_text(encoding="utf-8")
    opening = html.unescape(page[page.index("<body>") : page.index("<h1>")])
    assert all(part in opening for part in ("a <study>", "1 s, with 50% overlap", "subject_kfold, 2 folds"))
    headings = re.findall(r'<section id="(.*?)">\n<h2>(.*?)</h2>', page)
    assert re.findall(r'<a href="#(.*?)">(.*?)</a>', page) == headings != []
    assert str(run.path.parent) not in page


def test_a_page_has_paragraphs_and_links(tmp_path):
    table = pd.DataFrame({"run": [_Link("<a>", "b #%/report.html"), _Link("c", "javascript:d")]})
    write_page(tmp_path / "page.html", "", "", [], [Section("", "one\n\ntwo", table=table)])
    page = (tmp_path / "page.html").read_text()
    assert "<p>one</p>\n<p>two</p>" in page
    assert '<a href="b%20%23%25/report.html">&lt;a&gt;</a>' in page
    assert "javascript:" not in page


def test_a_stored_run_without_a_report_gets_figures_twice_and_stays_as_it_is(tmp_path, capsys):
    stored = FIXTURES / "run_v1"
    before = sorted(stored.rglob("*"))
    for _ in range(2):
        assert main(["figures", str(stored), "--out", str(tmp_path), "--format", "svg"]) == 0
    assert "simulated" in svg_texts((tmp_path / "confusion.svg").read_bytes())[-1]
    assert (tmp_path / "methods.md").read_text(encoding="utf-8")
    assert "no figures of the signal" in capsys.readouterr().out
    assert sorted(stored.rglob("*")) == before


def test_a_folder_of_runs_gets_the_figures_of_their_comparison(run, tmp_path):
    shutil.copytree(run.path, tmp_path / "a")
    settings = [f"data.root='{run.config.data.root}'", f"data.classes={json.dumps(CLASSES)}", "report.html=false"]
    settings += ["data=custom", "model=bandpower_svm", "window.seconds=2", "split.n_folds=2"]
    other = mindstate.train(*settings, out=tmp_path / "b")
    assert main(["figures", str(tmp_path)]) == 0
    (figure,) = (tmp_path / "figures").glob("*seconds*.pdf")
    found = pd.read_csv(figure.with_suffix(".csv"))["test"]
    assert found.tolist() == pytest.approx([each.results["statistics"]["balanced_accuracy"] for each in (run, other)])
    assert (tmp_path / "figures/methods.md").exists()


def test_no_file_of_the_users_is_replaced(run, tmp_path, capsys):
    (tmp_path / "references.bib").write_text("mine")
    for out, cause in {
        tmp_path: "no earlier output",
        run.path: "own folder",
        tmp_path / "references.bib": "cannot",
    }.items():
        assert main(["figures", str(run.path), "--out", str(out)]) == 1
        assert cause in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_read_only_run_asks_for_another_folder(tmp_path, capsys):
    copy = shutil.copytree(FIXTURES / "run_v1", tmp_path / "run")
    copy.chmod(0o555)
    try:
        if os.access(copy, os.W_OK):
            pytest.skip("this user may write anywhere")
        assert main(["figures", str(copy)]) == 1
    finally:
        copy.chmod(0o755)
    assert "--out DIR" in capsys.readouterr().err


def test_a_run_that_stored_no_curve_of_seconds_gets_the_figure_and_no_file(run, tmp_path):
    old = shutil.copytree(run.path, tmp_path / "old", ignore=shutil.ignore_patterns("curves", "figures"))
    line = mindstate.open_run(old).plot("seconds").axes[0].lines[0]
    assert list(line.get_ydata()) == pytest.approx(run.table("curves/seconds.csv")["score"].tolist())
    assert not (old / "curves").exists()
