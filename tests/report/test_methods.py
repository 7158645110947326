import inspect
import pkgutil
import re
import shutil
import subprocess
import zipfile
from importlib import import_module

import lightning
import pytest
import torch
from helpers import REPO, plan, slow, train, write_study

import mindstate
from mindstate.config import Config, Data, Part
from mindstate.config._parts import registry, targets
from mindstate.jobs.evaluate import evaluate
from mindstate.jobs.train import train as train_plan
from mindstate.report._methods import methods_sections, write_methods
from mindstate.report._methods._references import library
from mindstate.report._methods._settings import describe_part, played_settings
from mindstate.results.run import Run

CITATION = re.compile(r"(?:De )?[A-Z][a-zı]+(?: et al\.| and [A-Z][a-z]+)? (?:19|20)\d\d\b")
QUICK = ("model=hjorth_knn", "window.seconds=1", "window.overlap=0")
PARTS = [
    (group, module.name)
    for group, package in {"model": "models", "features": "features", "split": "splits"}.items()
    for module in pkgutil.iter_modules(import_module(f"mindstate.{package}").__path__)
    if (REPO / "conf" / group / f"{module.name}.yaml").exists()
]
# Another value for each option that is no number.
OTHER = {"encoder": "dense", "kernel": "linear", "sequence": "time", "architecture": "ATCNet", "taper": "blackman"}
OTHER |= {"spacing": "log", "bands": [[2, 5]], "parameters": ["activity"], "filter_lengths": [3], "arguments": {"a": 1}}
OTHER |= {"filter_seconds": 0.2, "step_seconds": 0.1, "segment_seconds": 0.25, "dropout": 0.1}


def text_of(*runs):
    return methods_sections(runs)[0].text


def with_settings(run, values, **results):
    """The run as if it had been stored with other settings."""
    other = Run(run.path)
    other.config, other.results = run.config.with_values(values), run.results | results
    return other


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    for path in (REPO / "tests/fixtures").glob("*.zip"):
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder / path.stem.rpartition("_")[2])
    return {
        f"{path.parts[-4]}/{path.parent.name}": Run(path.parent)
        for path in folder.glob("*/runs/*/results.json")
        if path.parent.name != "evaluation"  # it holds scores alone, and does not open
    }


@pytest.mark.parametrize(("group", "name"), PARTS)
def test_each_part_words_all_its_options_and_cites_what_the_library_has(classical_run, group, name):
    part_class = registry.find({"model": "models", "features": "features", "split": "splits"}[group], name)
    parameters = inspect.signature(part_class).parameters.values()
    options = {own.name: own.default for own in parameters if own.kind is own.KEYWORD_ONLY}
    switched_on = {"per_electrode": True, "sequence": "scalograms", "n_spatial": 2, "segment_seconds": 0.5}
    options |= {key: value for key, value in switched_on.items() if key in options}
    if vars(part_class).get("fixed"):
        del options["architecture"]

    def phrase(**changes):
        config = Config().model_copy(update={group: Part(name=name, **(options | changes))})
        return describe_part(classical_run, config, group)[0]

    assert not phrase().startswith(name), "this is the fallback"
    assert "{" not in phrase()
    assert set(CITATION.findall(phrase())) <= {entry.citation for entry in library()}
    for key, value in options.items():
        other = OTHER.get(key) or ((not value) if isinstance(value, bool) else value + 1 if value else 3)
        assert phrase(**{key: other}) != phrase(), key


def test_the_text_agrees_with_the_run(classical_run):
    text = (classical_run.path / "methods.md").read_text(encoding="utf-8")
    estimate = classical_run.results["statistics"]
    for expected in (
        "12 EEG recordings of 6 people",
        "4 channels (TP9, AF7, AF8, TP10) at 256 Hz",
        "windows of 1 s with 50% overlap",
        f"{12 * 23} windows (busy: {6 * 23}; calm: {6 * 23})",
        "5 nearest neighbours",
        "divided into 2 folds",
        f"{estimate['balanced_accuracy']:.3f} (95% interval {estimate['interval'][0]:.3f} to",
        "chance is 0.500",
        f"PyTorch {classical_run.results['versions']['torch']}",
    ):
        assert expected in text
    assert not re.search("epoch|learning rate|Optuna|ICA|effect size|gap|imulated", text)
    cited = set(CITATION.findall(text_of(classical_run)))
    bibtex = (classical_run.path / "references.bib").read_text(encoding="utf-8")
    assert {entry.citation for entry in library() if entry.bibtex in bibtex} == cited


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"clean.h_freq": 33}, "low-pass at 33 Hz"),
        ({"clean.causal": False}, "forwards and backwards"),
        ({"clean.notch": [50, 150]}, "notch at 50 Hz"),
        ({"clean.reference": ["TP9", "TP10"]}, "the mean of TP9 and TP10"),
        ({"clean.max_amplitude": 90}, "±90 µV"),
        ({"clean.ica": True}, "Infomax"),
        ({"features.f_max": 200}, "to 115 Hz"),
        ({"trainer.lr": 0.07}, "learning rate of 0.07"),
        ({"optimizer.name": "sgd", "optimizer.lr": 0.3}, "SGD with a learning rate of 0.3"),
        ({"scheduler.name": "step", "scheduler.gamma": 0.2}, "gamma = 0.2"),
        ({"trainer.patience": 2}, "not improved for 2 epochs"),
        ({"trainer.gradient_clip_val": 0.7}, "gradient_clip_val = 0.7"),
        ({"augment.time_shift": 0.1}, "shift in time (up to 0.1 s)"),
        ({"adapt.name": "finetune", "adapt.seconds": 4}, "first 4 s of each class"),
        ({"adapt.name": "recenter", "adapt.by": "session"}, "session's data were normalised by subtracting"),
        ({"split.n_train_subjects": 3}, "limited to 3 people"),
    ],
)
def test_a_setting_that_matters_is_in_the_text(run, values, expected):
    assert expected not in text_of(run)
    assert expected in text_of(with_settings(run, values))


@pytest.mark.parametrize(
    "values",
    [
        {"trainer.lr": 0.07, "augment.mirror": 0.3, "optimizer.name": "sgd", "scheduler.name": "step"},
        {"adapt.seconds": 7, "search.n_trials": 7, "statistics.item_error_rate": 0.07, "data.tmin": -0.7},
        {"split.purge_seconds": 7, "clean.h_freq": 170, "data.simulate.effect": 7, "logger.project": "other"},
    ],
)
def test_a_setting_that_played_no_part_is_in_neither_the_text_nor_the_list(classical_run, values):
    assert methods_sections([with_settings(classical_run, values)]) == methods_sections([classical_run])
    assert len(played_settings(classical_run)) < 25


def test_an_option_counts_only_where_the_part_used_it(run):
    assert "model.n_frames" not in played_settings(run)
    assert "model.n_frames" in played_settings(with_settings(run, {"model.sequence": "scalograms"}))


@pytest.fixture(scope="module")
def two_sessions(tmp_path_factory):
    return write_study(tmp_path_factory.mktemp("sessions"), subjects=3, seconds=16, takes=2)


@pytest.mark.parametrize(
    ("overrides", "expected", "absent"),
    [
        ("split=loso split.n_folds=7", "leave-one-subject-out|3 models", "folds."),
        ("split=subject_kfold", "people were divided into 3 folds", "5 folds"),
        ("split=random_windows split.test_fraction=0.3", "windows, 30% were held out|Leaky split", "audit"),
        slow("split=cross_session", "one session at a time|2 models", "folds."),
        slow("split=recording_kfold split.n_folds=2 split.n_repeats=2", "2 folds, and this was done 2 times", "gap"),
        slow("split=within_subject split.n_folds=2", "3 people had separate models|gap of 1 s|Confounded", "p-value"),
        slow("split=trial_kfold split.n_folds=2", "one model for everyone|blocks were divided into 2", "separate"),
        slow("permute_labels=true", "labels were then permuted|Negative control", "Leaky"),
    ],
)
def test_each_split(two_sessions, tmp_path, overrides, expected, absent):
    run = train(tmp_path, two_sessions, *QUICK, *overrides.split())
    text = text_of(run)
    assert [part for part in expected.split("|") if part not in text] == []
    assert absent not in text
    assert ("split.n_folds" in played_settings(run)) == ("divided into" in text)


def test_a_pool_names_its_studies_and_no_folder(study, tmp_path):
    other = write_study(tmp_path / "second", subjects=3, seconds=6, seed=1)
    run = train(tmp_path / "run", None, "data=custom", f"data.studies=[{study},{other}]", "split=cross_study", *QUICK)
    sections = methods_sections([run])
    for expected in ("9 people, pooled from 2 studies", "second (3 people tested)", "one study at a time"):
        assert expected in sections[0].text
    assert str(tmp_path.parent) not in repr(sections)


def test_an_evaluation_says_what_trained_and_what_was_tested(classical_run, tmp_path):
    other = write_study(tmp_path / "other", subjects=list("abcde"), seconds=4, seed=5)
    results = evaluate(classical_run, tmp_path / "out", Data(name="custom", root=str(other)), with_report=False)
    text = (tmp_path / "out/methods.md").read_text(encoding="utf-8")
    assert "trained on 12 EEG recordings of 6 people" in text
    assert "tested it on 10 EEG recordings of 5 people" in text
    assert f"accuracy of {results['statistics']['balanced_accuracy']:.3f}" in text
    assert "Nadeau" not in text  # one test set shares no training data
    assert str(tmp_path.parent) not in text


def test_a_sweep_says_once_what_is_common_and_names_what_was_varied(classical_run, riemann_run):
    runs = [
        with_settings(run, {"window.overlap": overlap, "seed": seed})
        for run in (classical_run, riemann_run)
        for overlap in (0.25, 0.5)
        for seed in (0, 1)
    ]
    text = text_of(*runs)
    assert "8 runs, in which we varied model (hjorth_knn or riemann) and window.overlap (0.25 or 0.5)." in text
    assert "seeds 0 and 1 served as repeats" in text
    assert "with 25 or 50% overlap" in text
    assert text.count("EEG recordings") == text.count("temperature scaling") == 1
    assert re.search("With model = riemann: [^\n]*tangent space", text)
    assert text.count("mean of 2 repeats") == 4
    assert len(methods_sections(runs)) == 1


def test_a_sweep_says_which_model_had_which_number(run):
    other = with_settings(run, {"model.name": "resnet1d", "trainer.max_epochs": 9})
    paragraphs = text_of(run, other).split("\n\n")
    assert [text.partition(":")[0] for text in paragraphs if "for 9 epochs" in text] == ["With model = resnet1d"]


class OwnOptimiser(lightning.LightningModule):
    def __init__(self, n_chans, n_outputs):
        super().__init__()
        self.dense = torch.nn.Linear(n_chans, n_outputs)

    def forward(self, x):
        return self.dense(x.std(-1))

    def training_step(self, batch):
        return torch.nn.functional.cross_entropy(self(batch[0]), batch[1])

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)


@pytest.mark.slow
def test_a_lightning_module_is_not_said_to_use_our_optimiser(study, tmp_path):
    settings = ["data=custom", f"data.root={study}", "split.n_folds=2", "trainer.max_epochs=1", "report.html=false"]
    run = mindstate.train(*settings, model=OwnOptimiser, out=tmp_path)
    assert "The class defined its own loss and optimiser" in text_of(run)
    assert "trainer.lr" not in played_settings(run)


def test_stored_runs_get_a_text_from_their_folder_alone(stored, monkeypatch):
    monkeypatch.setattr(targets, "import_target", lambda *_: pytest.fail("a user's class was imported"))
    texts = {name: text_of(run) for name, run in stored.items()}
    known = {entry.citation for entry in library()}
    for name, text in texts.items():
        assert set(CITATION.findall(text)) <= known, name
        assert not re.search(r"None|[{}]|(?<!\w)/\w", text), name
    assert "the class Tiny (width = 6)" in texts["own/own_parts"]
    assert "On simulated data" in texts["own/simulated"]
    assert "effect size" in texts["own/simulated"]
    assert "the estimator StandardScaler+LogisticRegression" in texts["own/pipeline"]
    assert "error rate of 0.03" in texts["own/items"]
    assert "not guilt" in texts["own/items"]
    assert "Confounded design" in texts["training/baseline"]
    assert "Uses test signals" in texts["training/baseline"]
    search = stored["training/search"]
    chosen = sorted(fold["choice"]["values"]["model.c"] for fold in search.results["folds"])
    assert f"C = {chosen[0]:.4g} or {chosen[1]:.4g}" in texts["training/search"]
    assert "model.c" not in played_settings(search)


def test_repeating_the_command_adds_the_text_to_a_finished_run(classical_run, study, tmp_path):
    copy = shutil.copytree(classical_run.path, tmp_path / "run", ignore=shutil.ignore_patterns("methods.md", "*.bib"))
    train_plan(plan(study, "model=hjorth_knn", "split.n_folds=2", "window.seconds=1"), copy)
    assert (copy / "methods.md").read_bytes() == (classical_run.path / "methods.md").read_bytes()


def test_names_stay_text_and_paths_stay_out(classical_run, tmp_path):
    markdown = pytest.importorskip("markdown_it")
    names = {"_a_ *b* `c` [d](e)": "=1 | <i>x</i> &amp; 5% \\", "~~f~~ $g$": "h\n\n# i"}
    start = {"run": "C:\\Users\\me\\first", "people": ["a"], "new_last_layer": False, "frozen": False}
    values = {"data.label_map": names, "data.participants": "/home/me/people.tsv", "init": start["run"]}
    run = with_settings(classical_run, values, init=start)
    write_methods([run], tmp_path)
    source = (tmp_path / "methods.md").read_text(encoding="utf-8")
    tokens = markdown.MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(source)
    pieces = [piece for token in tokens for piece in token.children or ()]
    assert {piece.type for piece in pieces} == {"text"}
    assert "_a_ *b* `c` [d](e) as =1 | <i>x</i> &amp; 5% \\ and ~~f~~ $g$ as h # i." in "".join(
        p.content for p in pieces
    )
    assert "an earlier run, first," in source
    assert not re.search("Users|/home", repr(methods_sections([run])))


def test_the_library_has_what_the_source_cites():
    sources = [*(REPO / "src/mindstate/report/_methods").glob("_[dmt]*.py"), REPO / "src/mindstate/features/base.py"]
    text = " ".join(path.read_text(encoding="utf-8") for path in sources)
    assert set(CITATION.findall(text)) <= {entry.citation for entry in library()}


@pytest.mark.skipif(not shutil.which("bibtex"), reason="needs BibTeX")
def test_bibtex_reads_the_whole_library_without_a_warning(tmp_path):
    (tmp_path / "all.bib").write_text("\n\n".join(entry.bibtex for entry in library()), encoding="ascii")
    (tmp_path / "paper.aux").write_text("\\citation{*}\n\\bibstyle{plain}\n\\bibdata{all}\n")
    done = subprocess.run(["bibtex", "paper"], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "Warning" not in done.stdout
    assert (tmp_path / "paper.bbl").read_text().count("\\bibitem") == len(library())
