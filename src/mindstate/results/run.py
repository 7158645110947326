"""A run on disk. docs/runs.md describes each file."""

import json
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from filelock import FileLock

from mindstate.config import Config, Part, parse_config, with_stored_defaults
from mindstate.errors import MindstateError
from mindstate.results.predictions import probability_columns, read_table
from mindstate.results.upgrade import upgrade_results
from mindstate.storage import PARTIAL, write_json, write_text
from mindstate.study._preprocessing import Preprocessing

FORMAT_VERSION = 1
_REQUIRED_RESULTS: dict[str, type] = {
    "format_version": int,
    "classes": list,
    "folds": list,
    "metrics": dict,
    "subjects": dict,
    "signal": dict,
    "statistics": dict,
    "simulated": bool,
    "leaky": bool,
    "uses_test_signals": bool,
}
_REQUIRED_COLUMNS = ["fold", "subject", "recording", "trial", "label", "predicted"]
_TRAINED_RUN = "trained"  # the folder in which an evaluation on other data keeps the run that it evaluated
_RESTORE = "Copy the run again, or train it again into a new folder: --config-dir RUN out=NEW."
_MOST_CHANGES_SHOWN = 3
_LEFT_BY_WINDOWS = ("desktop.ini", "thumbs.db")


class Run:
    """A run's folder, with its scores, predictions, settings and models.

    `mindstate.train` returns one, and `mindstate.open_run` opens an earlier one. Start from `results` for the scores,
    from `plot` for the figures, and from `predictions` for an analysis of your own. Files are read when they are first
    asked for. A run can be given wherever a path is expected.

    Parameters
    ----------
    path : path-like
        The folder.
    trust : bool
        Whether the run's model may be opened if it is a user's own, which runs code from the folder.

    Attributes
    ----------
    path : Path
        The folder. It holds `report.html`, `results.json`, `predictions.csv`, `config.yaml`, and each fold's model
        under `folds/`. It holds no raw signal, and can be moved.
    trust : bool
        As given.
    """

    def __init__(self, path: str | PathLike[str], trust: bool = False) -> None:
        self.path = Path(path).expanduser()
        self.trust = trust

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    @property
    def finished(self) -> bool:
        """Whether all folds are trained and their results are written."""
        return (self.path / "results.json").exists()

    @cached_property
    def results(self) -> dict[str, Any]:
        """The scores and how they came about, from results.json.

        These are the main keys:

        - `statistics`: the score to quote. It holds the `balanced_accuracy` on test, its 95% `interval`, and the
          `p_value` against chance, over `n_units` of one `unit` ("subject", "recording", "block" or "trial"), each
          of which weighs the same. With too few units, the interval and the p-value are None.
        - `metrics`: `accuracy`, `balanced_accuracy`, `precision`, `recall`, `specificity`, `f1`, `g_measure`, `auc`,
          `confusion_matrix` and `n_windows`, pooled over all test windows. An undefined score is None.
        - `subjects`: the same for each person, by name. `subject_mean` has the means over people.
        - `people`: if each person has one class, the `sensitivity`, `specificity` and `auc` over people with which each
          class is found, each with its interval. Otherwise None.
        - `studies`: if several are pooled, the same as `metrics` for each, by name. Each also has its `subjects`, their
          number `n_people`, its `chance`, and `statistics` of its own, without a p-value.
        - `between_studies`: the `spread` of those scores (`n_studies`, `mean`, `sd`, `low`, `high`), and the balanced
          accuracy over pooled windows that the `study_alone` could give.
        - `chance`: the `accuracy`, `balanced_accuracy` and `auc` of a model that ignores the signal.
        - `validation`: the `balanced_accuracy` on validation. `mindstate compare` chooses among runs.
        - `nuisances`: the balanced accuracy of plain models that read only amplitude, mains, artefacts, time or study.
        - `alignment`: with `adapt=align`, the `unaligned` and the `aligned` balanced accuracy and the `gain_interval`,
          for each person's signal `as_recorded`, in `equal` shares, `unequal` (4 to 1), as `one_class`, and as
          `one_recording`.
        - `verdicts`: for unseen people, how often each class's recordings get a verdict, and a wrong one.
        - `signals`: each person's `amplitude` over that of the others, and their recordings that are `unlike` those.
        - `classes`: the names of the classes, in the order of the confusion matrix, whose rows are the true class.
        - `simulated`, `leaky`, `confounded`, `uses_test_signals` and `permuted_labels`: the marks. Quote any that is
          true along with the score. A confounded run has no p-value, and `confound` says why.
        - `cleaning`: each class's number of `windows` cut, and how many each rule `dropped`.
        - `references`: the reference of each recording that states one.
        - `interpolated`: the channels that were interpolated, by person and recording.
        - `missing_channels`: for each recording that lacked channels, each one's `method`, `nearest` real electrode and
          `distance_cm`.
        - `init`: for a run that started from another, that `run`, its `model` that was taken, the digest of its
          `weights`, whether there is a `new_last_layer`, whether the rest was `frozen`, the `people` that it had met,
          and its `marks` with their `caveats`.
        - `warnings`: what you should know of the study and its split.
        - `signal`: the `ch_names`, `sfreq` (in Hz) and `n_times` (in samples) of a window.
        - `devices`: each `device` that trained, with its `name`, `count` and `precision`. A resumed run may have
          several, and None stands for training by an earlier release.
        - `data`, `model`, `seed`, `data_fingerprint` and `versions`: what was run, on what, and with what.

        Raises
        ------
        MindstateError
            If the run is unfinished, damaged, or from a newer release.
        """
        if not self.finished:
            remedy = "Name a run's folder."
            if (self.path / "identity.json").exists():
                remedy = "Run its command again with the same out= to finish it."
            raise MindstateError(f"{self.path} is not a finished run: it has no results.json.\n{remedy}")

        results = self.read_json("results.json")
        version = results.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise MindstateError(
                f"{self.path} is a run of format version {version}, from a newer release; this one reads up to "
                f"version {FORMAT_VERSION}.\nUpgrade mindstate."
            )
        if "evaluated_run" in results and "folds" not in results:
            raise MindstateError(f"{self.path} holds an evaluation's scores alone.\nRun `mindstate evaluate` again.")
        for key, expected_type in _REQUIRED_RESULTS.items():
            if not isinstance(results.get(key), expected_type):
                raise self.damaged("results.json", f"it lacks {key}")
        if not results["folds"]:
            raise self.damaged("results.json", "it lists no fold")
        if not {"confounded", "statistics_version"} <= set(results):
            return upgrade_results(results, self._read_config(), self.path)
        return results

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """The table of test windows, from predictions.csv. Every test score derives from it.

        It has one row for each window that a fold tested, and these columns:

        - `fold`: the number of the fold, from 0.
        - `subject`, `session` and `recording`: where the window comes from. `recording` is the path from `data.root`.
        - `start` and `stop`: its place in the recording, in seconds.
        - `label` and `predicted`: the names of the true and of the likeliest class.
        - `p_<class>`: the probability of each class.
        - `unaligned_p_<class>`: with `adapt=align`, that probability before alignment.
        - `trial`: the trial within the recording. Like `session`, it is empty text if the study has none.
        - `block`: the number of the stretch, in which one class lasts, that the window lies in.

        `table("validation.csv")` gives the same for the validation windows.
        """
        return self.table("predictions.csv")

    @cached_property
    def config(self) -> Config:
        """Every setting of the finished run, from config.yaml, such as `config.window.seconds`.

        The file is read as plain values: no tag, interpolation or class name in it has any effect.
        """
        assert self.results  # an unfinished or newer run is refused as such
        return self._read_config()

    def _read_config(self) -> Config:
        try:
            text = (self.path / "config.yaml").read_text(encoding="utf-8")
            return parse_config(with_stored_defaults(yaml.safe_load(text)))
        except (OSError, ValueError, yaml.YAMLError, RecursionError) as error:
            raise self.damaged("config.yaml", error) from None

    @cached_property
    def _trained(self) -> "Run":
        """The run that holds the models: this one, or the copy that an evaluation on other data keeps."""
        return Run(self.path / _TRAINED_RUN, self.trust) if self.results.get("evaluated_on_other_data") else self

    @cached_property
    def _preprocessing(self) -> Preprocessing:
        """How the run read, cleaned and cut its signals. Of a run that noted nothing, only its settings are known."""
        config = self.config
        settled = Preprocessing(config.data, config.window, config.clean, has_own_reader=None)
        found = self.results.get("reading")
        if found is None:
            return settled
        try:
            settled = replace(settled, renamed=dict(found["renamed"]), has_own_reader=bool(found["has_own_reader"]))
            return settled.with_data(ch_names=found["ch_names"])
        except (KeyError, TypeError, ValueError):
            raise self.damaged("results.json", "its description of the reading is incomplete") from None

    def fold_config(self, name: int | str) -> Config:
        """Give the settings of a fold's or a refitted model: `config`, with its own choice if the run is a search."""
        if self.config.search.name == "none":
            return self.config
        file = Path("folds", str(name), "choice.json")
        values = self.read_json(file).get("values")
        if not isinstance(values, dict) or set(values) != set(self.config.search.space or ()):
            raise self.damaged(file, "its keys are not those of the search")
        return self.config.with_values(values)

    def require_trust(self, part: Part, group: str) -> None:
        """Refuse to go on with a user's own class in `part`, unless the run was opened with trust."""
        if part.target is not None and not self.trust:
            raise MindstateError(
                f"{self.path} holds a user's own {group}, {part.name}, and opening it runs code that the folder holds "
                "or names.\nIf you trust whoever made the run, add --trust, or trust=True in Python. Its results, its "
                "report and `mindstate compare` need no trust."
            )

    def electrode_errors(self) -> pd.DataFrame | None:
        """Read each electrode's errors, from 0 to 1, or give None unless the model has a classifier for each.

        A row has the fold, `subject`, `channel`, `val_error`, `test_error`, and whether the electrode was `chosen`.
        """
        tables = [read_table(path) for path in sorted(self.path.glob("folds/[0-9]*/electrodes.csv"))]
        return pd.concat(tables) if tables else None

    def table(self, name: str | Path) -> pd.DataFrame:
        """Read one of the run's CSV files.

        Parameters
        ----------
        name : str or Path
            Its path within the run, such as "validation.csv", "splits.csv" or "folds/0/curves.csv".

        Returns
        -------
        DataFrame
            The table, in which the names of people and classes are always text.

        Raises
        ------
        MindstateError
            If the file is missing or damaged.
        """
        table = read_table(self.path / name)
        if name in ("predictions.csv", "validation.csv"):
            required = _REQUIRED_COLUMNS + probability_columns(self.results["classes"])
            has_columns = set(required) <= set(table.columns)
            if not has_columns or table[required].isna().any(axis=None):
                raise self.damaged(name, "columns or values are missing")
        n_expected = self._n_rows(Path(name))
        if n_expected is not None and len(table) != n_expected:
            raise self.damaged(name, f"it has {len(table)} rows in place of {n_expected}")
        return table

    def _n_rows(self, name: Path) -> int | None:
        """Look up how many rows a table of the run or of a fold was written with, where that is noted."""
        role = {"predictions.csv": "test", "validation.csv": "val"}.get(name.name)
        try:
            if name.parent != Path():
                return self.read_json(name.with_name("fold.json"))["n_windows"][role] if role else None
            if role == "val":
                return sum(fold["n_windows"][role] for fold in self.results["folds"])
            return self.results["metrics"]["n_windows"] if role else self.results["n_rows"][name.name]
        except (KeyError, TypeError):
            return None

    def read_json(self, name: str | Path) -> dict[str, Any]:
        """Read one of the run's JSON files, such as "folds/0/fold.json". A missing or damaged one is refused."""
        try:
            content = json.loads((self.path / name).read_text(encoding="utf-8"))
        except (OSError, ValueError, RecursionError) as error:
            raise self.damaged(name, error) from None
        if not isinstance(content, dict):
            raise self.damaged(name, "it holds no mapping")
        return content

    def damaged(self, name: str | Path, cause: object) -> MindstateError:
        """Make the error for a file of the run that cannot be used. Only the first line of `cause` is shown."""
        reason = str(cause).partition("\n")[0]
        if isinstance(cause, OSError) and cause.strerror:
            reason = cause.strerror  # without the path, which the message already has
        return MindstateError(f"{self.path / name} is missing or damaged ({reason}).\n{_RESTORE}")

    def fold(self, number: int | str) -> Path:
        """Name the folder of a finished fold's model and tables.

        Parameters
        ----------
        number : int or str
            The fold's number, or "all" for the model refitted on all data.

        Returns
        -------
        Path
        """
        return self.path / "folds" / str(number)

    def logs(self, number: int | str) -> Path:
        """Name the folder of what Lightning logged for a fold, or for "all"."""
        return self.path / "logs" / str(number)

    def checkpoints(self, number: int | str) -> Path:
        """Name the folder from which an unfinished fold, or "all", goes on."""
        return self.path / ".work" / str(number)

    def lock(self, name: str) -> FileLock:
        """Make a lock, not yet acquired, that one process holds at a time, and that is freed if the process dies."""
        folder = self.path / ".work"
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / f"{name}.lock")

    def claim(self, config: Config, identity: dict[str, Any], simulated: bool) -> None:
        """Make the folder this run's and store its config.yaml, or refuse as `check` does."""
        self.check(identity)  # before the lock, which would leave a file in someone else's folder
        with self.lock("run"):
            self.check(identity)
            if not (self.path / "identity.json").exists():
                write_json(self.path / "identity.json", identity)
            if not (self.path / "config.yaml").exists():
                settings = config.model_dump(mode="json", exclude={"fold"})
                text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
                if simulated:
                    text = "# The data of this run are simulated.\n" + text
                write_text(self.path / "config.yaml", text)

    def check(self, identity: dict[str, Any]) -> None:
        """Refuse a folder unless it is new, is empty, or holds this same run.

        `identity` holds the `settings` and the fingerprint of the `data` that tell this run from any other.
        """
        remedy = "Nothing was changed. Name another folder with out=DIR."
        if self.path.exists() and not self.path.is_dir():
            raise MindstateError(f"{self.path} is a file.\n{remedy}")
        # List first: another process of this run may begin to write at any time, and it writes identity.json first.
        contents = [path for path in self.path.glob("*") if not path.name.startswith((".", PARTIAL))]
        contents = [path for path in contents if path.name.lower() not in _LEFT_BY_WINDOWS]
        if not (self.path / "identity.json").exists():
            if contents:
                raise MindstateError(f"{self.path} holds other files, such as {contents[0].name}.\n{remedy}")
            return
        stored = self.read_json("identity.json")
        if stored != identity and stored != _without_sources(identity):
            difference = _describe_difference(stored.get("settings", {}), identity["settings"])
            raise MindstateError(f"{self.path} holds a run with {difference}.\n{remedy}")


def _describe_difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str:
    """Say how two different runs differ, given their settings."""
    changes = []
    for key in sorted({*stored, *wanted}, key=lambda key: (key.endswith("._source_"), key)):
        if stored.get(key) != wanted.get(key):
            changes.append(f"{key}={stored.get(key, 'default')} there, {wanted.get(key, 'default')} here")
    if not changes:
        return "other data"
    return f"other settings ({'; '.join(changes[:_MOST_CHANGES_SHOWN])})"


def _without_sources(identity: dict[str, Any]) -> dict[str, Any]:
    """Give the identity that a run was stored with before the fingerprint `_source_` of a user's code was noted."""
    settings = {key: value for key, value in identity["settings"].items() if not key.endswith("._source_")}
    return identity | {"settings": settings}
