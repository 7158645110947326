"""One job of a Hydra multirun, and the summary of all of them.

Jobs may run in other processes or on other machines, so each reports through a status file.
"""

import json
import re
import sys
import traceback
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.hydra_config import HydraConfig
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from mindstate import api
from mindstate.cli import explain, printing
from mindstate.compose import typed
from mindstate.errors import MindstateError
from mindstate.storage import digest, write_json

_UNNAMED = re.compile(r"[+~]*(out|fold|data\.root|logger|report|trainer\.threads|hydra)\b")


class Watcher(Callback):
    """Tells the launching process where its sweep lies."""

    folders: ClassVar[list[Path]] = []

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self.folders.append(Path(config.hydra.sweep.dir))
        for stale in self.folders[-1].glob(".jobs/*/status.json"):
            stale.unlink()


def run_job(values: DictConfig) -> None:
    """Never raises for a failed job, so that the others go on."""
    hydra = HydraConfig.get()
    overrides = [override for override in hydra.overrides.task if not override.startswith(("out=", "data.root="))]
    path, status = Path(hydra.runtime.output_dir, "status.json"), {"job": " ".join(overrides), "state": "interrupted"}
    write_json(path, status)
    print(f"[{hydra.job.num + 1}] {status['job']}", file=sys.stderr, flush=True)
    try:
        with printing.own_warnings_only():
            folder = _train(values, Path(hydra.sweep.dir), overrides, hydra.launcher["_target_"])
        status |= {"state": "done", "run": str(folder.resolve())}
    except Exception as error:
        if (message := explain(error)) is None:
            path.with_name("traceback.txt").write_text(traceback.format_exc())
            message = (
                f"{type(error).__name__}: {str(error).partition(chr(10))[0]}\nSee {path.with_name('traceback.txt')}."
            )
        status |= {"state": "refused" if isinstance(error, MindstateError) else "failed", "reason": message}
    write_json(path, status)


def _train(values: DictConfig, sweep: Path, overrides: list[str], launcher: str) -> Path:
    config = typed(values)
    if config.trainer.devices > 1 and "joblib" in launcher:
        raise MindstateError("DDP cannot start its processes inside a joblib worker.\nLeave out hydra/launcher=joblib.")
    if "LocalLauncher" in launcher and not config.trainer.threads:  # it starts all jobs at once
        config = config.replace(trainer=config.trainer.replace(threads=1))
    plan = api.plan_run(config)
    key = digest(plan.identity)[:8]
    words = "_".join(override.partition("=")[2] for override in overrides if not _UNNAMED.match(override))
    name = re.sub(r"[^\w.-]+", "", words)[:60].strip(".") or "run"
    folder = next(sweep.glob(f"*-{key}"), sweep / f"{name}-{key}")
    return api.execute_plan(plan, folder, group=sweep.resolve().name).path


def summarise(folder: Path) -> int:
    """Print what became of each job, and compare the finished runs. Returns the exit status."""
    paths = sorted(folder.glob(".jobs/*/status.json"), key=lambda path: int(path.parent.name))
    jobs = [json.loads(path.read_text(encoding="utf-8")) for path in paths]
    runs = [Path(name) for name in dict.fromkeys(job["run"] for job in jobs if job["state"] == "done")]
    if finished := [run for run in runs if (run / "results.json").exists()]:
        from mindstate.cli.compare import compare

        results = (json.loads((run / "results.json").read_text(encoding="utf-8")) for run in finished)
        printing.print_warnings(dict.fromkeys(text for own in results for text in own["warnings"]))
        compare(finished, folder)
    unfinished = [job for job in jobs if job["state"] != "done"]
    print(f"\n{len(jobs) - len(unfinished)} of {len(jobs)} jobs are done, in {folder}")
    for run in sorted(set(runs) - set(finished)):
        print(f"{run.name} waits for its other folds.")
    for job in unfinished:
        print(printing.paragraph(f"{job['state']}: {job['job']}\n{job.get('reason', '')}"), file=sys.stderr)
    return int(bool(unfinished))
