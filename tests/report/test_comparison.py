import html
import json
import re
import shutil
import subprocess
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from helpers import train, write_study
from scipy import stats

from mindstate.cli import main
from mindstate.cli._job_names import folder_name, job_settings, swept_values
from mindstate.config._compose.overrides import for_hydra
from mindstate.report._methods._runs import _by_value
from mindstate.report._sweep_figures import adaptation_figure, figures_across, ranking_figures
from mindstate.report._text_tables import Captioned, as_latex, as_markdown
from mindstate.report.style import styled
from mindstate.results._differences import scores_over_seeds
from mindstate.results.compare import find_runs, rank
from mindstate.results.run import Run

STUDY = "=a_b%&é"
ODD = [r"a_b%c&d|e<f$g#h{i}~j^k\l", "=1+1", "[x]", "*y", "Müller Wałęsa Dvořák ß", "αΩλ", "名前 Иван", 'a--b "c" `d`']
QUICK = ["model=hjorth_knn", "split.n_folds=3", "window.seconds=1", "report.html=false"]
N_PEOPLE = 6


def command(root, out, *swept):
    return ["train", "-m", "data=custom", f"data.root={root}", *QUICK, *swept, f"out={out}"]


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("study") / STUDY, N_PEOPLE, seconds=6, effect=0.3)


@pytest.fixture(scope="module")
def sweep(root, tmp_path_factory):
    """Two overlaps with two seeds each, and an overlap that is refused."""
    out = tmp_path_factory.mktemp("sweep")
    assert main(command(root, out, "window.overlap=0,0.5,7", "seed=0,1")) == 1
    return out


@pytest.fixture(scope="module")
def runs(sweep):
    return {(run.config.window.overlap, run.config.seed): run for run in find_runs([sweep])}


def by_person(predictions):
    is_right = predictions["label"] == predictions["predicted"]
    return is_right.groupby([predictions["subject"], predictions["label"]]).mean().groupby("subject").mean()


def interval(values):
    """Nadeau and Bengio's, for three folds."""
    return stats.t.interval(0.95, len(values) - 1, values.mean(), np.sqrt(1 + 3 / 2) * stats.sem(values))


def test_a_row_is_a_setting_whose_people_are_averaged_over_its_seeds(sweep, runs):
    table = pd.read_csv(sweep / "comparison.csv")
    assert (len(table), set(table["n_seeds"]), set(table["n_units"])) == (2, {2}, {N_PEOPLE})
    people = []
    for row in table.to_dict("records"):
        seeds = [by_person(runs[row["window.overlap"], seed].predictions) for seed in (0, 1)]
        people.append((seeds[0] + seeds[1]) / 2)
        expected = [people[-1].mean(), np.std([own.mean() for own in seeds], ddof=1), interval(people[-1])[0]]
        assert [row["test"], row["SD over seeds"], row["low"]] == pytest.approx(expected, abs=1e-4)
    gaps = people[1] - people[0]
    found = table.loc[1, ["difference", "difference low", "difference high"]].tolist()
    assert found == pytest.approx([gaps.mean(), *interval(gaps)], abs=1e-4)
    assert "seed" not in rank(list(runs.values()))[0].notes[1]


def test_every_format_holds_the_folds_choice_over_seeds_with_its_context(sweep):
    (stored,) = json.loads((sweep / "comparison.json").read_text(encoding="utf-8"))["rankings"]
    scores = []
    for chosen in stored["chosen_by_seed"].values():
        for fold, name in chosen.items():
            scores += by_person(Run(sweep / name).predictions.query(f"fold == {fold}")).tolist()
    assert (len(scores), stored["statistics"]["n_units"]) == (2 * N_PEOPLE, N_PEOPLE)

    row = pd.read_csv(sweep / "comparison.csv").iloc[-1]
    assert row["figure_to_quote"] == pytest.approx(np.mean(scores), abs=1e-4)
    assert (row["metric"], row["n_people"], row["chance"]) == ("balanced accuracy", N_PEOPLE, 0.5)
    assert row["ranked_within"].startswith(f"'{STUDY}")
    assert f"This gave a balanced accuracy of {np.mean(scores):.3f}" in (sweep / "methods.md").read_text("utf-8")
    for suffix in ("html", "md", "tex"):
        text = (sweep / f"comparison.{suffix}").read_text(encoding="utf-8")
        for part in (f"balanced accuracy of {np.mean(scores):.3f}", "6 people", "chance is 0.500", "lack 2 of the 6"):
            assert part in text
        assert "ANOVA" not in text


def test_the_page_links_each_seed_and_has_the_methods(sweep, runs):
    page = (sweep / "comparison.html").read_text(encoding="utf-8")
    links = {unquote(html.unescape(link)) for link in re.findall(r'<td><a href="([^"]*)"', page)}
    assert links == {run.path.name for run in runs.values()}
    assert "<h2>Methods</h2>" in page
    assert "window.overlap" in (sweep / "methods.md").read_text(encoding="utf-8")


def test_a_comparison_links_to_reports_elsewhere_and_keeps_a_users_references(runs, tmp_path):
    shutil.copytree(runs[0, 0].path, tmp_path / "a #1")
    (tmp_path / "a #1/report.html").touch()
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper/references.bib").write_text("mine")
    assert main(["compare", str(tmp_path / "a #1"), "--out", str(tmp_path / "paper")]) == 0
    assert 'href="../a%20%231/report.html"' in (tmp_path / "paper/comparison.html").read_text(encoding="utf-8")
    assert (tmp_path / "paper/references.bib").read_text() == "mine"


def test_uneven_repeats_are_named_and_the_folds_choose_with_the_shared_seed(runs):
    (ranking,) = rank([runs[0, 0], runs[0, 1], runs[0.5, 1]])
    assert list(ranking.selection.by_seed) == [1]
    assert ranking.quoted == rank([runs[0, 1], runs[0.5, 1]])[0].quoted
    assert "window.overlap=0.5] lacks seed 0" in " ".join(ranking.notes)


def test_seeds_alone_give_one_row_and_a_copy_is_no_repeat(runs):
    (ranking,) = rank([runs[0, 0], runs[0, 1]])
    assert (len(ranking.table), ranking.selection, ranking.quoted["n_units"]) == (1, None, N_PEOPLE)
    assert len(rank([runs[0, 0], Run(runs[0, 0].path)])[0].table) == 2


def test_another_split_says_why_it_is_apart_and_gets_a_figure(root, runs, tmp_path):
    held_out = [
        train(tmp_path / str(seed), root, *QUICK, "split.test_fraction=0.34", f"seed={seed}") for seed in (0, 1)
    ]
    n_tested = len({person for run in held_out for person in run.results["subjects"]})
    assert scores_over_seeds(held_out).inflation == pytest.approx(
        1 + n_tested / 4
    )  # each trained on the other's people

    rankings = rank([runs[0.5, 0], *held_out])
    assert len({ranking.title for ranking in rankings}) == 2
    assert all("kept apart from runs with another split," in " ".join(ranking.notes) for ranking in rankings)
    assert [section.figure.name for section in figures_across(rankings)] == ["split_test_fraction_across_tables"]


def test_figures_have_numeric_axes_intervals_and_a_scale_from_chance(root, runs, tmp_path):
    longer = train(tmp_path, root, *QUICK, "window.seconds=2")
    (ranking,) = rank([runs[0, 0], runs[0.5, 0], longer])
    plots = {section.figure.name: section.figure for section in ranking_figures(ranking)}
    assert set(plots) == {"grid", "window_seconds", "window_overlap", "differences"}
    with styled():
        assert plots["grid"].draw().axes[0].images[0].get_clim() == (0.5, 1)
        (axes,) = plots["window_seconds"].draw().axes
    assert list(axes.get_xticks()) == [1, 2]
    drawn = [segment[:, 1] for lines in axes.collections for segment in lines.get_segments()]
    assert any(np.allclose(ends, longer.results["statistics"]["interval"]) for ends in drawn)


def test_folders_are_named_by_the_swept_keys_and_older_names_are_still_found(root, sweep, runs, tmp_path, capsys):
    name = runs[0.5, 1].path.name
    assert re.fullmatch(r"window\.overlap-0\.5_seed-1-[0-9a-f]{8}", name)
    shutil.copytree(sweep / name, tmp_path / f"custom_hjorth_knn_3_1_0.5_1-{name[-8:]}")
    assert main(command(root, tmp_path, "window.overlap=0.5,7", "seed=1")) == 1
    assert len(list(tmp_path.glob("*/identity.json"))) == 1
    assert "[1] window.overlap=0.5\n" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("swept", "job", "name"),
    [
        (["model=a,b", "fold=0,1"], ["data.channels=[Fp1,Fp2]", "model=a", "fold=1"], "model-a"),
        (["fold=0,1"], ["model=a", "fold=1"], "model-a"),
        (["data.root=/x/a/eeg,/x/b/eeg"], ["data.root=/x/b/eeg"], "data.root-b"),
        ([r"data.root=D:\a,D:\b"], [r"data.root='D:\b'"], "data.root-b"),
        (["data.crop=[0,30],[-30,null]"], ["data.crop=[-30,null]"], "data.crop--30-null"),
        (["+model.x='a:b?',c"], ["+model.x='a:b?'"], "model.x-a-b"),
    ],
)
def test_a_folder_is_named_by_what_tells_its_run_from_the_others(swept, job, name):
    assert folder_name(job_settings(job, swept_values(for_hydra(swept)))) == name


@pytest.mark.parametrize("n_keys", [1, 3, 7])
def test_long_names_stay_short_and_keep_the_ends_of_their_values(n_keys):
    settings = {f"features.a_long_option_{number}": "x" * 99 + str(number) for number in range(n_keys)}
    name = folder_name(settings)
    assert len(name) <= 70
    assert name.count("..") >= min(n_keys, 5)
    assert "x0" in name


@pytest.fixture(scope="module")
def odd_table():
    return Captioned(ODD[0], pd.DataFrame(dict.fromkeys(ODD, ODD * 6)), " ".join(ODD))


def test_odd_names_are_escaped(odd_table):
    latex = as_latex([odd_table])
    escaped = (
        r"a\_b\%c\&d\textbar{}e\textless{}f\$g\#h\{i\}\textasciitilde{}j\textasciicircum{}k\textbackslash{}l",
        r"$\alpha$$\Omega$$\lambda$",
        r"Dvo\v{r}ák",
    )
    assert all(text in latex for text in escaped)
    assert latex.count("{") - latex.count(r"\{") == latex.count("}") - latex.count(r"\}")
    rows = [line for line in as_markdown([odd_table]).splitlines() if line.startswith("|")]
    cells = [re.split(r"(?<!\\)\|", row)[1] for row in rows[2:]]
    assert [re.sub(r"\\(.)", r"\1", cell.strip()) for cell in cells] == ODD * 6


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("preamble", [None, "", r"\usepackage{graphicx}\usepackage[T1]{fontenc}"])
def test_latex_compiles_alone_and_within_a_paper_and_fits_the_page(preamble, sweep, odd_table, tmp_path):
    shutil.copy(sweep / "comparison.tex", tmp_path)
    (tmp_path / "odd.tex").write_text(as_latex([odd_table], ODD), encoding="utf-8")
    paper = (
        rf"\documentclass{{article}}{preamble}\begin{{document}}\input{{odd}}\input{{comparison}}\typeout{{the end}}"
    )
    (tmp_path / "paper.tex").write_text(paper + r"\end{document}")
    line = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "odd" if preamble is None else "paper"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=120)
    assert done.returncode == 0, done.stdout
    assert ("the end" in done.stdout) == (preamble is not None)
    assert "too large" not in done.stdout
    if preamble != "":  # nothing can shrink a table without graphicx
        assert not re.search(r"Overfull \\hbox \(\d{2,}", done.stdout), done.stdout


def test_fewer_training_people_share_a_table_and_are_never_advised(root, tmp_path):
    assert main(command(root, tmp_path, "split.n_train_subjects=2,3,4")) == 0
    (ranking,) = rank(find_runs([tmp_path]))
    assert list(ranking.table["split.n_train_subjects"]) == ["4", "3", "2"]
    assert ranking.selection is None
    assert ranking.quoted == ranking.runs[0].results["statistics"]
    gaps = by_person(ranking.runs[2].predictions) - by_person(ranking.runs[0].predictions)
    assert ranking.table["difference"][2] == pytest.approx(gaps.mean())
    assert [each.figure.name for each in ranking_figures(ranking)] == ["split_n_train_subjects", "differences"]


def test_the_methods_list_values_by_size():
    names = [f"model = a and k = {value}" for value in ("-1", "1e-05", "0.5", "6", "12", "1,000")]
    assert sorted(sorted(names), key=_by_value) == names


def test_adapted_runs_are_ranked_apart_but_paired_with_the_unadapted(root, tmp_path):
    assert main(command(root, tmp_path, "adapt=none,recenter", "model=riemann")) == 0
    runs = {run.config.adapt.name: run for run in find_runs([tmp_path])}
    rankings = rank(list(runs.values()))
    assert len(rankings) == 2
    plot = adaptation_figure(rankings)
    gaps = by_person(runs["recenter"].predictions) - by_person(runs["none"].predictions)
    found = plot.numbers.loc[0, ["difference", "difference low", "difference high"]].tolist()
    assert found == pytest.approx([gaps.mean(), *interval(gaps)])
    assert plot.stamp == "uses_test_signals"
    for suffix in ("html", "md", "tex"):
        assert "Gain by adaptation" in (tmp_path / f"comparison.{suffix}").read_text(encoding="utf-8")
