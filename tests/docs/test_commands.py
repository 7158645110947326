"""Every command, flag and setting in the manual is one that mindstate takes."""

import re
import shlex
import shutil
import sys
import tomllib
from argparse import ArgumentParser
from contextlib import suppress
from functools import cache
from importlib import import_module

import pytest
import yaml
from helpers import REPO
from hydra.core.override_parser.overrides_parser import OverridesParser
from manual import PAGES, arguments_of_mindstate, blocks, inline_code, shell_lines

from mindstate import cli
from mindstate.config import Config, flatten
from mindstate.config._compose import compose_config
from mindstate.config._compose.overrides import for_hydra
from mindstate.config._compose.sources import choices_of, group_names, take_config_flags
from mindstate.errors import MindstateError

pytestmark = pytest.mark.filterwarnings("ignore::mindstate.MindstateWarning")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(REPO).as_posix())
TARGETS = re.findall(r"^([\w-]+):", (REPO / "Makefile").read_text(), re.MULTILINE)
EXTRAS = tomllib.loads((REPO / "pyproject.toml").read_text())["project"]["optional-dependencies"]

# Of Slurm, of Python's `train`, and of lightning-hydra-template.
NOT_OURS = {"--gres", "data=study", "model.optimizer.lr", "callbacks=default"}


@cache
def parser_of(command) -> ArgumentParser:
    return import_module(f"mindstate.cli.{command}")._parser()


def jobs_of(overrides):
    """Give enough of a sweep's jobs to show each value once."""
    choices = []
    for override in overrides:
        *_, parsed = OverridesParser.create().parse_overrides(for_hydra([override]))
        is_swept = parsed.is_sweep_override()
        key = override.partition("=")[0]
        choices.append([f"{key}={value}" for value in parsed.sweep_string_iterator()] if is_swept else [override])
    n_jobs = max(map(len, choices), default=1)
    return [[own[number % len(own)] for own in choices] for number in range(n_jobs)]


def check_command(command, *arguments):
    """Parse a whole command as mindstate would, and compose its settings."""
    if command in ("--help", "--version"):
        return
    assert command in cli._COMMANDS
    if "--help" in arguments:
        return
    if command == "evaluate":
        evaluate = import_module("mindstate.cli.evaluate")
        own, overrides = take_config_flags([each for each in arguments if each not in evaluate._TRUST_FLAGS])
        of_data = [each for each in overrides if each.startswith(("data=", "data."))]
        evaluate._check_settings(evaluate._parse_settings(overrides), bool(of_data))
        compose_config(of_data, own)
    elif command == "train":
        own, arguments = take_config_flags(arguments)
        for job in jobs_of(parser_of(command).parse_intermixed_args(arguments).overrides):
            try:
                compose_config(job, own)
            except MindstateError as error:  # a paper's table is a sweep over its rows
                rows = re.search(r"choose one run with table.row: (\w+)", str(error))
                compose_config([*job, f"table.row={rows[1]}"] if rows else job, own)
    else:
        parser_of(command).parse_intermixed_args(arguments)


def write_files_of(page, folder):
    """Write the files that a page shows. The first line of such a block is a comment with its path."""
    for content in [*blocks(page, "yaml"), *blocks(page, "python")]:
        if named := re.match(r"# ([\w./-]+\.(?:yaml|py))\n", content):
            (folder / named[1]).parent.mkdir(parents=True, exist_ok=True)
            (folder / named[1]).write_text(content, encoding="utf-8")


@each_page
def test_each_command_of_a_page_is_understood(page, riemann_run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.path", list(sys.path))  # --config-dir adds to it
    (tmp_path / "runs/first").mkdir(parents=True)
    shutil.copy(riemann_run.path / "config.yaml", tmp_path / "runs/first")
    write_files_of(page, tmp_path)
    for content in blocks(page, "python"):
        if content.startswith("from pathlib import Path") and "mindstate" not in content:  # it writes such files
            exec(content, {})
    for words in shell_lines(page):
        if arguments := arguments_of_mindstate(words):
            for pool in re.findall(r"data\.studies=\[(.*?)\]", " ".join(arguments)):
                for name in set(pool.split(",")) - set(choices_of("data")):
                    (tmp_path / name).mkdir(parents=True, exist_ok=True)
            check_command(*arguments)


@cache
def known_flags():
    helps = [import_module("mindstate.cli.train")._HELP, import_module("mindstate.cli.evaluate")._HELP]
    helps += [parser_of(command).format_help() for command in cli._COMMANDS if command != "evaluate"]
    helps += [path.read_text() for path in [*REPO.glob("benchmarks/*.py"), *REPO.glob("examples/*.py")]]
    return set(re.findall(r"--[a-z][\w-]*", " ".join(helps)))


@cache
def known_keys():
    """The keys of the typed settings and of the files in conf/, and the arguments of our parts."""
    keys = set(flatten(Config().model_dump(mode="json")))
    for path in (REPO / "conf").rglob("*.yaml"):
        found = set(flatten(yaml.safe_load(path.read_text(encoding="utf-8")) or {}))
        keys |= found | {f"{path.parent.name}.{key}" for key in found}
    for group, package in {"data": "datasets", "model": "models", "features": "features", "split": "splits"}.items():
        source = " ".join(path.read_text() for path in (REPO / "src/mindstate" / package).rglob("*.py"))
        for signature in re.findall(r"def __init__\((.*?)\) -> None", source, re.DOTALL):
            keys |= {f"{group}.{name}" for name in re.findall(r"(\w+):", signature)}
    return keys | {key.rsplit(".", depth)[0] for key in keys for depth in (1, 2)}


def mistakes_in(code):
    """Find what is unknown in a line of a shell, or in a piece of one within a sentence."""
    words = code.split()
    with suppress(ValueError):
        words = shlex.split(code)
    arguments = arguments_of_mindstate(words)
    if arguments and arguments[0].islower() and arguments[0] not in (*cli._COMMANDS, "--help", "--version"):
        yield arguments[0]
    if words[0] == "make" and words[1:2] and words[1] not in TARGETS:
        yield code
    yield from (
        path for path in re.findall(r"\b(?:examples|benchmarks)/[\w/]+\.\w+", code) if not (REPO / path).exists()
    )
    yield from (
        name for names in re.findall(r"\.\[([\w,]+)\]", code) for name in names.split(",") if name not in EXTRAS
    )
    if arguments is None and not re.match(r"--|\w+(\.\w+)*=", words[0]):
        return
    for word in words:
        key, _, value = word.partition("=")
        is_setting = value and "." in key and key.partition(".")[0] in Config.model_fields
        if (key.startswith("--") and key not in known_flags()) or (is_setting and key not in known_keys()):
            yield key
        elif key in group_names() and re.fullmatch(r"[a-z0-9_]+", value) and value not in choices_of(key):
            yield word


@each_page
def test_each_name_in_a_page_exists(page):
    own_files = "".join(blocks(page, "yaml"))
    lines = [shlex.join(words) for words in shell_lines(page) if not arguments_of_mindstate(words)]
    mistakes = [mistake for code in [*lines, *inline_code(page)] if code.strip() for mistake in mistakes_in(code)]
    mistakes = set(mistakes) - NOT_OURS
    assert [mistake for mistake in mistakes if re.split("[=.]", mistake)[-1] not in own_files] == []


@pytest.mark.parametrize(
    "code",
    ["mindstate figure", "make doc", "--no-browsers", "window.second=2", "model=riemannian", "python examples/none.py"],
)
def test_a_stale_name_is_noticed(code):
    assert list(mistakes_in(code))


@pytest.mark.parametrize("line", ["train -m window.overlap=0,2", "train --fast", "predict", "evaluate run=a seed=1"])
def test_a_stale_command_is_noticed(line):
    with pytest.raises((SystemExit, ValueError)):
        check_command(*line.split())


@pytest.mark.slow
def test_the_first_run_ends_in_a_few_lines(tmp_path, capsys):
    small = ["data.simulate.n_subjects=5", "model=riemann", f"out={tmp_path}"]
    assert cli.main(["train", "data=muse_sabotage", *small]) == 0
    output, errors = capsys.readouterr()
    assert "Warning" not in errors
    assert len(output.splitlines()) < 16
    assert re.search(
        r"balanced\saccuracy.*Simulated data.*Report: .*report\.html.*mindstate inspect study", output, re.S
    )
    for line in output.splitlines()[-2:]:
        check_command(*line.split()[1:])
