import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import plan

from mindstate.cli import main
from mindstate.config._compose import compose_config
from mindstate.datasets._opening import open_dataset
from mindstate.study import cache


@pytest.fixture
def entries(tmp_path, monkeypatch):
    monkeypatch.setenv("MINDSTATE_CACHE", str(tmp_path / "cache"))
    return lambda: sorted(path.parent for path in tmp_path.glob("cache/signals/*/meta.json"))


def test_the_key_is_content_and_settings_not_place(study, tmp_path, entries):
    root = shutil.copytree(study, tmp_path / "moved")
    plan(study), plan(root, "window.seconds=1")
    assert len(entries()) == 1
    plan(root, "clean.l_freq=2")
    (root / "p1_c0_0.csv").write_text("".join((study / "p1_c0_0.csv").read_text().splitlines(keepends=True)[:-9]))
    plan(root)
    assert len(entries()) == 3


@pytest.mark.parametrize("name", ["meta.json", "signals.f32"])
def test_a_damaged_entry_is_rebuilt(study, entries, name):
    sound = plan(study).study.signals.values.copy()
    with (entries()[0] / name).open("r+b") as file:
        file.seek(100)
        file.write(b"1234")
    np.testing.assert_array_equal(plan(study).study.signals.values, sound)


@pytest.mark.filterwarnings("default")  # the threads share, and so shuffle, the process's warning filters
def test_parallel_jobs_build_an_entry_once(study, entries, monkeypatch):
    config, fills, fill = compose_config(["data=custom", f"data.root={study}"]), [], cache._fill
    monkeypatch.setattr(cache, "_fill", lambda *arguments: fills.append(1) or fill(*arguments))
    with ThreadPoolExecutor(3) as pool:
        loaded = list(
            pool.map(lambda _: cache.load(open_dataset(config).source(), config.data, config.clean), range(3))
        )
    assert (len(fills), {len(own.signals.values) for own in loaded}) == (1, {12 * 12 * 256})


def test_the_least_recently_used_goes_at_the_limit_and_clear_removes_all(study, entries, monkeypatch):
    monkeypatch.setenv("MINDSTATE_CACHE_GB", "0.0015")  # an entry takes 0.6 MB
    plan(study)
    (first,) = entries()
    plan(study, "clean.l_freq=2"), plan(study), plan(study, "clean.l_freq=3")
    assert len(entries()) == 2
    assert first in entries()
    assert main(["cache", "--clear"]) == 0
    assert entries() == []
