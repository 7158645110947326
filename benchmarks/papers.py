"""Each paper's method on the nearest real study: under the paper's own protocol, and on unseen people.

These are not the papers' recordings, so nothing here reproduces a paper. The studies and the networks' training are cut
down to what a CPU does in 20 minutes. It resumes: finished runs in --out are kept.
"""

import argparse
import re
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.studies import SAM40
from mindstate.config import Split
from mindstate.config._compose import compose_config
from mindstate.errors import MindstateError
from mindstate.jobs.plan import make_plan
from mindstate.jobs.train import train
from mindstate.results.summary import tags
from mindstate.storage import write_text

_UNSEEN_PEOPLE = Split(name="subject_kfold", n_folds=4)


@dataclass(frozen=True)
class Pairing:
    """A real study, and the settings that fit a paper's presets to it. Window and cleaning stay the preset's."""

    folder: str
    data: str
    settings: str = ""


_TWO_STATES = Pairing(
    "muse_mental_state",
    "data=muse_mental_state data.classes=[relaxed,concentrating] data.crop=[0,20]",
    "split.val_folds=1 trainer.max_epochs=8 trainer.patience=3",
)
_WORKLOAD = Pairing(
    "eegmat",
    "data=eegmat data.crop=[-32,-2] data.subjects=[" + ",".join(f"Subject{number:02d}" for number in range(8)) + "]",
    "model.n_filters=8",
)
_ATTENTION_TYPES = Pairing(
    "sam40",
    f"{SAM40} data.classes=[Mirror_image,Arithmetic] data.channels=[Fp1,Fp2,P8,O1,O2]",
    "split.n_repeats=1 trainer.max_epochs=12",
)
_THREE_STATES = Pairing("muse_mental_state", "data=muse_mental_state data.resample=100")
_DIGITS = Pairing("guess_number", "data=custom data.items=[1,2,3,4,5,6,7,8,9] data.resample=250")

# The preset, the paper's accuracy under its protocol, and the study.
METHODS = [
    ("chaudhary2021_intra", "93.83%", _TWO_STATES),
    ("delorenzo2021_general", "82%", _WORKLOAD),
    ("knyazeva2018_universal", "83.4%", _ATTENTION_TYPES),
    ("zhang2019_shuffled", "96.40%", _THREE_STATES),
    ("zhang2019_shuffled model=bandpower_knn", "77.76%", _THREE_STATES),
    ("zhang2019_shuffled model=bandpower_svm", "91.72%", _THREE_STATES),
    ("zhang2019_anfis", "81.55%", _THREE_STATES),
    ("bablani2018", "81.9%", _DIGITS),
    ("bablani2018_emd_lda", "80.1%", _DIGITS),
    ("bablani2018_nda_knn", "76.8%", _DIGITS),
    ("bablani2018_qda", "35.9%", _DIGITS),
]


def measure(preset: str, pairing: Pairing, unseen: bool, data: Path, out: Path) -> dict[str, Any]:
    config = compose_config([*f"experiment={preset}".split(), *pairing.settings.split(), "report.html=false"])
    config = config.replace(data=compose_config([*pairing.data.split(), f"data.root={data / pairing.folder}"]).data)
    if unseen:
        config = config.replace(split=_UNSEEN_PEOPLE)
    name = re.sub(r"\W", "_", preset) + ("-unseen" if unseen else "-own")
    return train(make_plan(config), out / name).results


def describe(results: dict[str, Any]) -> str:
    estimate = results["statistics"]
    marks = tags(results)
    text = f"{estimate['balanced_accuracy']:.1%}"
    if estimate["interval"] and not marks:
        text += " ({:.0%} to {:.0%})".format(*estimate["interval"])
    return ", ".join([text, *(f"`{mark}`" for mark in marks)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="holds a folder for each study")
    parser.add_argument("--out", type=Path, default=Path("runs/papers"))
    parser.add_argument("--only", default="", metavar="REGEX", help="run only the matching presets")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    titles = [
        "preset",
        "the paper's accuracy, on its data",
        "our study",
        "chance",
        "ours, by its protocol",
        "ours, on unseen people",
    ]
    lines = [f"| {' | '.join(titles)} |", "|---" * len(titles) + "|"]
    for preset, papers_figure, pairing in METHODS:
        if not re.search(options.only, preset):
            continue
        print(preset, flush=True)
        try:
            own, unseen = (measure(preset, pairing, unseen, options.data, options.out) for unseen in (False, True))
            cells = [f"{own['chance']['balanced_accuracy']:.0%}", describe(own), describe(unseen)]
        except MindstateError as error:
            print(f"  not measured: {error}")
            cells = ["", "not measured", "not measured"]
        lines.append(f"| `{preset}` | {papers_figure} | `{pairing.folder}` | {' | '.join(cells)} |")
    table = "\n".join(
        [*lines, "", "Our figures are balanced accuracies on other recordings, and reproduce no paper.\n"]
    )
    write_text(options.out / "table.md", table)
    print(f"\n{table}")


if __name__ == "__main__":
    main()
