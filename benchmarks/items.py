"""The concealed-item test: how often it finds the probe, and how often it names an item for someone who knows none."""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

from mindstate.concealed._summary import item_rates
from mindstate.config import Simulation
from mindstate.config._compose import compose_config
from mindstate.jobs.evaluate import evaluate
from mindstate.jobs.plan import make_plan
from mindstate.jobs.train import train
from mindstate.results.run import Run
from mindstate.simulate.concealed import write_item_study

_SETTINGS = "data=custom window.seconds=0.75 data.resample=128 clean.h_freq=30 model=recommended report.html=false"
_SIMULATED = Simulation(n_subjects=9, n_trials=12, effect=0.15)
_N_NEW_PEOPLE = 600
_N_KNOWING = 200


def trained(root: Path, out: Path, *overrides: str) -> Run:
    return train(make_plan(compose_config([*_SETTINGS.split(), f"data.root={root}", *overrides])), out)


def print_rates(title: str, items: dict[str, Any]) -> None:
    curve = ", ".join(f"{point['repetitions']}: {point['first']:.2f}" for point in items["by_repetitions"])
    print(f"\n{title}\n\n{item_rates(items).to_markdown(index=False)}\n\nFirst, by repetitions: {curve}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="holds the folder guess_number; without it, only simulated people")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        for high_pass in ("auto", "1") if options.data else ():
            overrides = ["data.items=[1,2,3,4,5,6,7,8,9]", f"clean.l_freq={high_pass}"]
            run = trained(options.data / "guess_number", scratch / high_pass, *overrides)
            print_rates(f"guess_number, clean.l_freq={high_pass}", run.results["items"])

        for folder in ("training", "new"):
            (scratch / folder).mkdir()
        write_item_study(scratch / "training", _SIMULATED)
        write_item_study(scratch / "new", _SIMULATED.replace(n_subjects=_N_NEW_PEOPLE, seed=1), _N_KNOWING)
        run = trained(scratch / "training", scratch / "run", "data.items=[1,2,3,4,5,6]", "data.target_item=7")
        results = evaluate(run, scratch / "scores", run.config.data.replace(root=str(scratch / "new")))
        print_rates(f"{_N_NEW_PEOPLE} simulated people, by a run on {_SIMULATED.n_subjects} others", results["items"])


if __name__ == "__main__":
    main()
