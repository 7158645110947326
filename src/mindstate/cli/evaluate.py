"""`mindstate evaluate` and `python evaluate.py`: score a run again, or apply it to other recordings."""

from datetime import datetime
from pathlib import Path

from mindstate.cli import printing
from mindstate.config import Data
from mindstate.config._compose import OwnConfigs, compose_config, key_of
from mindstate.config._compose.sources import take_config_flags
from mindstate.config._description import find_description, is_same_folder, read_description
from mindstate.config._pool import labelled_like_pool
from mindstate.errors import MindstateError

_HELP = """Score a run again, or apply it to other recordings.

python evaluate.py run=DIR                              each fold's model on its own test windows
python evaluate.py run=DIR data=NAME data.root=DIR      the run's models on other recordings

run=DIR         the run's folder, such as runs/first
data=NAME       the dataset of the other recordings; by default the run's
data.root=DIR   the folder of the other recordings; its study.yaml, if any, says how they are read and labelled
"data.label_map={OLD:NEW}"  give their labels the names of the run's classes
data.missing_channels=interpolate  estimate the run's electrodes that the recordings lack
data.KEY=VALUE  a setting of the data, such as "data.subjects=[s01]"; null clears the run's value
subject=NAME    whose model to use, for a run with one model a person
out=DIR         where the results go, as a run of their own; by default a new folder in runs/
report.html=false  write no report
--config-dir DIR  a folder of your own configs, for a dataset of your own
--trust         open custom Python classes, which runs code that the run holds or names
-h, --help      show this help message and exit"""

_TRUST_FLAGS = ("--trust", "trust=true", "trust=True")
_FIXED_BY_THE_RUN = ("data.channels", "data.resample", "data.tmin")


def main(arguments: list[str]) -> int:
    """Run `mindstate evaluate`, and give the exit status. A setting that would have no effect is refused."""
    if "-h" in arguments or "--help" in arguments:
        print(_HELP)
        return 0
    own, arguments = take_config_flags(arguments)
    trust = any(argument in _TRUST_FLAGS for argument in arguments)
    overrides = [argument for argument in arguments if argument not in _TRUST_FLAGS]
    data_overrides = [override for override in overrides if override.lstrip("+").startswith(("data=", "data."))]
    settings = _parse_settings(overrides)
    _check_settings(settings, names_data=bool(data_overrides))
    own._allow_imports()

    with printing.own_warnings_only():
        from mindstate.results.run import Run

        run = Run(settings["run"], trust)
        data = _other_data(run.config.data, data_overrides, settings, own) if data_overrides else None
        default_out = f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S_%f}_evaluation"
        out = Path(settings.get("out") or default_out).expanduser()
        from mindstate.jobs.evaluate import evaluate

        results = evaluate(
            run, out, data, settings.get("subject"), with_report=settings.get("report.html", "").lower() != "false"
        )
    printing.print_warnings(results["warnings"])
    printing._print_outcome(results, out)
    print(f"Results: {out}")
    return 0


def _parse_settings(overrides: list[str]) -> dict[str, str]:
    """Split each KEY=VALUE, and drop Hydra's leading + and any quotes around the value."""
    settings = {}
    for override in overrides:
        key, _, value = override.partition("=")
        settings[key.lstrip("+")] = value.strip("'\"")
    return settings


def _check_settings(settings: dict[str, str], names_data: bool) -> None:
    for key in settings:
        group = key.partition(".")[0]
        if group != "data" and key not in ("run", "out", "subject", "report.html"):
            raise MindstateError(
                f"{key} is not a setting of evaluate.\n"
                "It takes run, data, data.KEY, subject, out, report.html and --trust."
            )
    if not settings.get("run"):
        raise MindstateError("No run is named.\nUse run=DIR, with the folder that training printed.")
    if settings.get("report.html", "true").lower() not in ("true", "false"):
        raise MindstateError(f"report.html={settings['report.html']} is not possible.\nUse true or false.")
    if "subject" in settings and not names_data:
        raise MindstateError("subject= chooses the model for other recordings.\nName them with data.root=DIR.")
    for key in _FIXED_BY_THE_RUN:
        if key in settings:
            raise MindstateError(f"{key} is fixed by the run's models.\nLeave it out, or train again with it.")


def _other_data(trained: Data, overrides: list[str], settings: dict[str, str], own: OwnConfigs) -> Data:
    """Work out the settings of the recordings to score, from the run's, their study.yaml and the command line's."""
    root = settings.get("data.root")
    description = None if is_same_folder(root, trained.root) else find_description(root)  # the run knows its own folder
    leaves_the_pool = trained.studies and ("data" in settings or "data.root" in settings)
    if description or leaves_the_pool or "data.studies" in settings:
        dataset = [] if "data" in settings else ["data=custom"]
        data = compose_config([*dataset, *overrides], OwnConfigs(own.folders)).data
        if trained.studies:
            data = labelled_like_pool(data, trained, named={key.split(".")[1] for key in settings if "." in key})
    else:
        data = _data_like_the_runs(trained, overrides, settings, own)
    is_chosen = "data.missing_channels" in settings or (
        description and "missing_channels" in read_description(description)
    )
    if trained.missing_channels == "interpolate" and data.placed and not is_chosen:
        return data.replace(missing_channels="interpolate")
    return data


def _data_like_the_runs(trained: Data, overrides: list[str], settings: dict[str, str], own: OwnConfigs) -> Data:
    """Give recordings that do not describe themselves the run's settings, unless they are of another dataset."""
    if trained.name == "in_memory":  # its markers and classes carry over to files
        trained = trained.replace(name="custom")
    names_dataset = "data" in settings
    own_keys = [f"data.{key}" for key in trained.options]
    if not names_dataset and trained.target:  # it is in none of our groups
        overrides = ["data=custom", *(f"++{item}" if key_of(item) in own_keys else item for item in overrides)]
    elif not names_dataset:
        overrides = [f"data={trained.name}", *overrides]
    requested = compose_config(overrides, OwnConfigs(own.folders)).data
    if names_dataset and requested.name != trained.name:  # another dataset brings its own settings
        return requested

    # The run's own dataset keeps the settings that say how files are labelled, but not its choice of people.
    renewed_keys = {key.split(".")[1] for key in settings if key.startswith("data.")}
    renewed_keys.add("subjects")
    if names_dataset:
        renewed_keys |= {"root", "simulate"}
    if renewed_keys & {"root", "download"}:  # either one says where the recordings come from
        renewed_keys |= {"root", "download", "title"}
    return trained.replace(**requested.model_dump(include=renewed_keys))
