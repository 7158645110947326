import gc
import logging
import os
from pathlib import Path

import pytest


def pytest_configure(config):
    for name in ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ[name] = "1"
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # onnxruntime would report to Microsoft from the moment it is imported
    os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_on_loopback.cfg"))  # LSL would multicast


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # the libraries are loaded by now, and searching their objects for garbage again finds none


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    """No test reads the user's cache or W&B key, or reports anything to W&B."""
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("WANDB_")]:
            patch.delenv(name)
        for name in ("MINDSTATE_CACHE", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR", "WANDB_DATA_DIR"):
            patch.setenv(name, str(home / name.lower()))
        (home / "netrc").touch()
        patch.setenv("NETRC", str(home / "netrc"))
        patch.setenv("WANDB_ERROR_REPORTING", "false")
        yield


@pytest.fixture(scope="session", autouse=True)
def _no_idle_gpu():
    """On a computer with a GPU that torch cannot use, the warning would fail the tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mindstate.training.devices._hardware.unusable_gpu", lambda: None)
        yield


@pytest.fixture(autouse=True)
def _restored_logging():
    """Hydra sets up the root logger for good, with the stream that one test has captured."""
    level, handlers = logging.root.level, list(logging.root.handlers)
    yield
    logging.root.setLevel(level)
    for handler in set(logging.root.handlers) - set(handlers):
        if type(handler) is logging.StreamHandler:
            logging.root.removeHandler(handler)


@pytest.fixture(scope="session")
def real():
    """The folder of real recordings."""
    if not os.environ.get("MINDSTATE_TEST_DATA"):
        pytest.skip("needs real recordings: set MINDSTATE_TEST_DATA (see docs/develop.md)")
    return Path(os.environ["MINDSTATE_TEST_DATA"]).resolve()


@pytest.fixture(scope="session")
def cases(real):
    """The folder of small files with known results, beside the real recordings."""
    if not (real.parent / "cases").is_dir():
        pytest.skip("needs the folder of reader cases (see docs/develop.md)")
    return real.parent / "cases"


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A small generated study that no test may change."""
    from helpers import write_study

    return write_study(tmp_path_factory.mktemp("study"))


@pytest.fixture(scope="session")
def run(study, tmp_path_factory):
    """A small network trained on `study`, which no test may change."""
    from helpers import SMALL_NET, train

    return train(tmp_path_factory.mktemp("run") / "run", study, *SMALL_NET, "split.n_folds=3")


@pytest.fixture(scope="session")
def classical_run(study, tmp_path_factory):
    """Nearest neighbours on windows of 1 s of `study`, which no test may change."""
    from helpers import train

    return train(tmp_path_factory.mktemp("classical"), study, "model=hjorth_knn", "split.n_folds=2", "window.seconds=1")


@pytest.fixture(scope="session")
def riemann_run(study, tmp_path_factory):
    """A Riemannian classifier on windows of 1 s of `study`, which no test may change."""
    from helpers import train

    return train(tmp_path_factory.mktemp("riemann"), study, "model=riemann", "split.n_folds=2", "window.seconds=1")
