"""Score a run again, or apply it to other recordings.

python evaluate.py run=DIR                              each fold's model on its own test windows
python evaluate.py run=DIR data=NAME data.root=DIR      the run's models on other recordings

out=DIR         where the results go; by default a new folder in runs/
subject=NAME    whose model to use, for a run with one model a person
data.KEY=VALUE  a setting of the data, such as data.subjects=[s01]; null clears one of the run's
--trust         open a user's own model, which runs code from the run's folder
"""

from datetime import datetime
from pathlib import Path

from mindstate.cli import printing
from mindstate.compose import compose_config
from mindstate.config import Data
from mindstate.errors import MindstateError


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return 0
    trust_flags = ("--trust", "trust=true", "trust=True")
    trust = any(argument in trust_flags for argument in arguments)
    arguments = [argument for argument in arguments if argument not in trust_flags]
    given = {key.lstrip("+"): value.strip("'\"") for key, _, value in (a.partition("=") for a in arguments)}
    of_data = [a for a in arguments if a.lstrip("+").startswith(("data=", "data."))]
    if unknown := [key for key in given if key.partition(".")[0] != "data" and key not in ("run", "out", "subject")]:
        raise MindstateError(
            f"{unknown[0]} is not a setting of evaluate.\nIt takes run, data, data.KEY, subject, out and --trust."
        )
    if not given.get("run"):
        raise MindstateError("No run is named.\nUse run=DIR, with the folder that training printed.")
    if "subject" in given and not of_data:
        raise MindstateError("subject= chooses the model for other recordings.\nName them with data.root=DIR.")
    if fixed := [key for key in ("data.channels", "data.resample", "data.tmin") if key in given]:
        raise MindstateError(f"{fixed[0]} is fixed by the run's models.\nLeave it out, or train again with it.")
    with printing.own_warnings_only():
        from mindstate.results.run import Run

        run = Run(given["run"], trust)
        data = _data(run.config.data, of_data, given) if of_data else None
        out = Path(given.get("out") or f"runs/{datetime.now():%Y-%m-%d_%H-%M-%S_%f}_evaluation").expanduser()
        from mindstate.jobs.evaluate import evaluate

        results = evaluate(run, out, data, given.get("subject"))
    printing.print_warnings(results["warnings"])
    printing.print_results(results)
    print(f"\nResults: {out}")
    return 0


def _data(trained: Data, overrides: list[str], given: dict[str, str]) -> Data:
    """Another dataset brings its own settings. The run's dataset keeps those that say how files are labelled."""
    if trained.name == "in_memory":  # its markers and classes carry over to files
        trained = trained.replace(name="custom")
    data = compose_config(overrides if "data" in given else [f"data={trained.name}", *overrides]).data
    if data.name != trained.name:
        return data
    renewed = {key.split(".")[1] for key in given if key.startswith("data.")} | {"subjects"}
    renewed |= {"root", "simulate"} if "data" in given else set()
    return trained.replace(**data.model_dump(include=renewed))
