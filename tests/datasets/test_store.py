"""Features are computed once, and the cache never serves those of other windows, settings or scalers."""

import errno
import os
import time
from dataclasses import replace

import numpy as np
import pytest
import torch
from helpers import plan, train

import mindstate
from mindstate import cache
from mindstate.datasets.store import FeatureStore
from mindstate.storage import remove

SETTINGS = ["model=bandpower_knn", "split.n_folds=3", "window.seconds=1"]


@pytest.fixture
def computed(tmp_path, monkeypatch):
    """An empty cache, and the number of windows of each computation."""
    monkeypatch.setenv("MINDSTATE_CACHE", str(tmp_path / "cache"))
    counts, write = [], FeatureStore._write
    monkeypatch.setattr(FeatureStore, "_write", lambda self, file: counts.append(len(self._rows)) or write(self, file))
    return counts


def test_a_sweep_over_models_computes_each_folds_features_once(computed, study, tmp_path):
    first = train(tmp_path / "a", study, *SETTINGS)
    assert len(computed) == 3
    train(tmp_path / "b", study, *SETTINGS, "model=bandpower_svm")
    again = train(tmp_path / "c", study, *SETTINGS)
    assert len(computed) == 3
    assert again.predictions.equals(first.predictions)


def test_features_that_no_fold_changes_serve_every_fold_and_seed(computed, study, tmp_path):
    for seed in range(2):
        run = train(tmp_path / str(seed), study, *SETTINGS, "clean.normalize=none", f"seed={seed}")
    assert computed == [len(run.predictions)]


@pytest.mark.slow
def test_cached_features_equal_fresh_ones_whatever_was_cached_before(computed, study):
    changes = ["seed=0", "window.overlap=0", "window.seconds=1.5", "clean.h_freq=30", "clean.normalize=global"]
    changes += ["features=hjorth", "adapt=recenter", "data.channels=[AF7,AF8]", "features.bands=[[8,13]]"]
    for fixed in ("clean.normalize=channel", "clean.normalize=none"):
        for change in [*changes, "model=recommended"]:
            for fold in range(2):
                data = plan(study, *SETTINGS, fixed, change).datamodule(fold)
                rows, features = data.known_features()
                assert np.array_equal(rows, np.union1d(data.fold.train, data.fold.val))
                torch.testing.assert_close(features, data.reader.features(rows), rtol=1e-4, atol=1e-4)


def test_a_damaged_entry_is_computed_again(computed, study, tmp_path):
    expected = plan(study, *SETTINGS).datamodule(0).known_features()[1]
    (entry,) = tmp_path.glob("cache/features/*/features.f32")
    entry.write_bytes(bytes(entry.stat().st_size))
    assert torch.equal(plan(study, *SETTINGS).datamodule(0).known_features()[1], expected)
    assert len(computed) == 2


@pytest.mark.parametrize(("room", "n_kept"), [(1.5, 1), (0.5, 0)])
def test_features_keep_to_the_limit_that_they_share_with_signals(room, n_kept, computed, study, tmp_path, monkeypatch):
    n_bytes = plan(study, *SETTINGS, "seed=1").datamodule(0).known_features()[1].nbytes
    remove(tmp_path / "cache/features")
    monkeypatch.setenv("MINDSTATE_CACHE_GB", str(4 * room * n_bytes / 1e9))  # less than the signals take
    train(tmp_path / "run", study, *SETTINGS)
    assert len(list(tmp_path.glob("cache/features/*/features.f32"))) == n_kept
    assert len(list(tmp_path.glob("cache/signals/*/signals.f32"))) == 1  # the run is using them


def test_signals_push_out_features_that_were_used_less_recently(computed, study, tmp_path, monkeypatch):
    plan(study, *SETTINGS).datamodule(0).known_features()
    monkeypatch.setenv("MINDSTATE_CACHE_GB", str(cache.folder_size(tmp_path / "cache/signals") / 1e9))
    plan(study, *SETTINGS, "clean.l_freq=2")
    assert [path.name for path in tmp_path.glob("cache/*/*/*.f32")] == ["signals.f32"]


def test_a_cache_that_cannot_be_written_stops_no_run(computed, study, tmp_path, monkeypatch):
    def refuse(self, file):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    with monkeypatch.context() as patch:
        patch.setattr(FeatureStore, "_write", refuse)
        without = train(tmp_path / "a", study, *SETTINGS)
    assert without.predictions["predicted"].equals(train(tmp_path / "b", study, *SETTINGS).predictions["predicted"])


def test_any_change_to_the_packages_code_makes_other_entries(tmp_path, monkeypatch):
    def version(text, changed_at):
        module.write_text(text)
        os.utime(module, (changed_at, changed_at))
        cache._digest_of_code.cache_clear()
        return cache._code_version()

    module = tmp_path / "any/new/folder.py"
    module.parent.mkdir(parents=True)
    monkeypatch.setattr(mindstate, "__file__", str(tmp_path / "__init__.py"))
    assert version("a = 1", 1000) == version("a = 1", 2000) != version("a = 2", 2000)
    # This process may have imported the module before the edit, so no other may get its entries.
    assert version("a = 2", time.time()) != version("a = 2", 2000)
    cache._digest_of_code.cache_clear()


def test_rows_that_a_user_adds_to_the_fold_get_their_own_features(computed, study):
    data = plan(study, *SETTINGS).datamodule(0)
    data.fold = replace(data.fold, train=np.union1d(data.fold.train, data.fold.test))
    rows, features = data.known_features()
    torch.testing.assert_close(features, data.reader.features(rows), rtol=1e-4, atol=1e-4)
