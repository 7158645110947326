"""Run one job of a Hydra multirun, and sum up all of them.

Jobs may run in other processes or on other machines, so each reports through a status file. A job first writes
"interrupted" there, and replaces that with "done", "refused" or "failed" when it ends. A job that was killed therefore
leaves the right state behind.
"""

import json
import math
import sys
import time
import traceback
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig

from mindstate import api, process
from mindstate.cli import explain, printing
from mindstate.cli._job_names import Swept, folder_name, job_settings, swept_values
from mindstate.cli.compare import _STATUS_FILES, _job_statuses, compare
from mindstate.config import Config
from mindstate.config._compose import Composer, OwnConfigs, composed, typed
from mindstate.config._compose.overrides import key_of, quote
from mindstate.config._compose.presets import table_of
from mindstate.config._table import parse_table
from mindstate.errors import MindstateError
from mindstate.storage import digest, remove, write_json, write_text

_DIGEST_LENGTH = 8  # characters


def _run_sweep(composer: Composer, own: OwnConfigs) -> int:
    """Let Hydra launch a sweep's jobs, sum them up, and give the exit status."""
    hydra, config_name, overrides = composer
    # The folder's name may hold the time, so it is settled here, once.
    values = hydra.compose_config(config_name, overrides, RunMode.MULTIRUN)
    folder = Path(values.hydra.sweep.dir)
    overrides = [*_jobs_of_table(values, overrides), *overrides]
    of_the_preset = [f"{key}={value}" for key, value in (values.hydra.sweeper.get("params") or {}).items()]
    of_the_jobs = [*of_the_preset, *overrides]
    job = partial(run_job, own=own, swept=swept_values(of_the_jobs), n_jobs=_count_jobs(hydra, values, of_the_jobs))
    for stale in folder.glob(_STATUS_FILES):
        remove(stale)
    of_the_sweep = ["hydra.mode=MULTIRUN", f"hydra.sweep.dir={quote(str(folder))}"]
    try:
        hydra.multirun(config_name, job, [*overrides, *of_the_sweep])
    except (MindstateError, HydraException, OSError):
        raise
    except Exception as error:
        summarise(folder)
        first_line = str(error).strip().partition("\n")[0]
        raise MindstateError(
            f"The launcher stopped: {first_line}\nRepeat the command with the same out= to go on."
        ) from None
    return summarise(folder)


def _jobs_of_table(values: DictConfig, overrides: list[str]) -> list[str]:
    """Give the overrides that sweep over a paper's table, if the preset is one, and leave those that the user chose."""
    table = table_of(values)
    if table is None:
        return []
    for key in set(swept_values(overrides)) - {*table.swept, "fold"}:
        raise MindstateError(f"A table has one run for each figure, so {key} cannot be swept.\nGive it one value.")
    chosen = set(map(key_of, overrides))
    return [f"++{key}={','.join(names)}" for key, names in table.swept.items() if key not in chosen]


def _count_jobs(hydra: Any, values: DictConfig, overrides: list[str]) -> int:
    """Count the jobs of Hydra's own sweeper, for which the last override of a key counts. Another's give 0."""
    if not values.hydra.sweeper["_target_"].endswith(".BasicSweeper"):
        return 0
    parsed = OverridesParser.create(config_loader=hydra.config_loader).parse_overrides(overrides)
    last = {override.get_key_element(): override for override in parsed}.values()
    return math.prod(len(list(each.sweep_string_iterator())) for each in last if each.is_discrete_sweep())


def _seconds_of_later_jobs(folder: Path, n_jobs: int, of_this_job: float) -> float:
    """Guess how long the jobs that have not begun will take: as long as those so far, and as many at a time."""
    jobs = _job_statuses(folder)
    n_at_once = max(1, sum(job["state"] == "interrupted" for job in jobs))
    seconds = [of_this_job, *(job["seconds"] for job in jobs if "seconds" in job)]
    return math.ceil(max(0, n_jobs - len(jobs)) / n_at_once) * mean(seconds)


def run_job(values: DictConfig, own: OwnConfigs | None = None, swept: Swept | None = None, n_jobs: int = 0) -> None:
    """Train one job of a sweep. A failure is written to its status file and not raised, so that the others go on."""
    hydra = HydraConfig.get()
    own = own or OwnConfigs()
    all_overrides = list(hydra.overrides.task)
    overrides = [override for override in all_overrides if not override.startswith("out=")]
    status_path = Path(hydra.runtime.output_dir, "status.json")
    settings = job_settings(overrides, swept or {})
    name = " ".join(f"{key}={value}" for key, value in settings.items()) or "the only job"
    command = " ".join(overrides).replace("++table.", "table.")
    status: dict[str, Any] = {"job": command, "name": name, "state": "interrupted"}
    write_json(status_path, status)
    print(printing.printable(f"[{hydra.job.num + 1}] {name}"), file=sys.stderr, flush=True)
    try:
        with printing.own_warnings_only():
            if own.primary:  # what is kept of the user's file depends on this job's choices
                values = composed(all_overrides, own)
            table = table_of(values)
            status["table"] = table.model_dump() if table else None
            config = typed(values, all_overrides, own)
            sweep, launcher = Path(hydra.sweep.dir), hydra.launcher["_target_"]
            folder, seconds = _train(config, sweep, folder_name(settings), launcher, n_jobs)
        status |= {"state": "done", "run": str(folder.resolve())} | ({"seconds": seconds} if seconds else {})
    except Exception as error:
        reason = explain(error)
        if reason is None:
            traceback_path = status_path.with_name("traceback.txt")
            write_text(traceback_path, traceback.format_exc())
            first_line = str(error).partition("\n")[0]
            reason = f"{type(error).__name__}: {first_line}\nSee {traceback_path}."
        state = "refused" if isinstance(error, MindstateError) else "failed"
        status |= {"state": state, "reason": reason}
    write_json(status_path, status)


def _train(config: Config, sweep: Path, name: str, launcher: str, n_jobs: int) -> tuple[Path, float | None]:
    """Train a job. Give its run's folder, and the seconds that it took unless it was begun before."""
    if config.trainer.devices > 1 and "joblib" in launcher:
        raise MindstateError("DDP cannot start its processes inside a joblib worker.\nLeave out hydra/launcher=joblib.")
    if "LocalLauncher" in launcher and not config.trainer.threads:  # it starts all jobs at once
        config = config.replace(trainer=config.trainer.replace(threads=1))
    began = time.monotonic()
    process._defers_lightning = True
    plan = api.plan_run(config)
    print(f"[{HydraConfig.get().job.num + 1}] {printing._describe_plan(plan)}", file=sys.stderr, flush=True)
    plan.time_left.of_later_jobs = partial(_seconds_of_later_jobs, sweep, n_jobs)
    from mindstate.results.run import _without_sources

    digests = [digest(identity)[:_DIGEST_LENGTH] for identity in (plan.identity, _without_sources(plan.identity))]
    # A run that was begun before is found by its digest, whatever name an earlier command or release gave it.
    begun = (path for each in digests for path in sweep.glob(f"*-{each}"))
    folder = next(begun, sweep / f"{name}-{digests[0]}")
    is_new = not folder.exists()
    run = api.execute_plan(plan, folder, group=sweep.resolve().name)
    return run.path, round(time.monotonic() - began, 1) if is_new else None


def summarise(folder: Path) -> int:
    """Print what became of a sweep's jobs, and compare its runs in `folder`. Give 0 if every job is done, else 1."""
    jobs = _job_statuses(folder)
    done_jobs = [job for job in jobs if job["state"] == "done"]
    other_jobs = [job for job in jobs if job["state"] != "done"]

    # Jobs that each train one fold share a run.
    runs = [Path(name) for name in _without_repeats([job["run"] for job in done_jobs])]
    finished_runs = [run for run in runs if (run / "results.json").exists()]
    if finished_runs:
        _print_warnings_of(finished_runs)
        if done_jobs[0].get("table"):
            _end_in_table([job for job in done_jobs if Path(job["run"]) in finished_runs], folder)
        else:
            compare(finished_runs, folder)

    print(f"\n{len(done_jobs)} of {len(jobs)} jobs are done, in {folder}")
    for run in sorted(set(runs) - set(finished_runs)):
        print(f"{run.name} waits for its other folds.")
    for job in other_jobs:
        print(printing.paragraph(f"{job['state']}: {job['name']}\n{job.get('reason', '')}"), file=sys.stderr)
    return 1 if other_jobs else 0


def _print_warnings_of(runs: list[Path]) -> None:
    warnings = []
    for run in runs:
        warnings += _read_json(run / "results.json")["warnings"]
    printing.print_warnings(_without_repeats(warnings))


def _end_in_table(jobs: list[dict[str, Any]], out: Path) -> None:
    """Print the paper's table that some finished jobs fill, and write it into `out`."""
    from mindstate.report._paper_table import write_paper_table
    from mindstate.results._paper_table import paper_table
    from mindstate.results.run import Run

    runs = {(job["table"]["row"], job["table"]["protocol"]): Run(job["run"]) for job in jobs}
    paper = paper_table(parse_table(jobs[0]["table"]), runs)
    write_paper_table(out, paper, list({run.path: run for run in runs.values()}.values()))
    for title, frame in reversed(paper.tables.items()):  # the paper's own comes last, where the reader looks
        print(f"\n{title}\n{printing.table(list(frame.columns), frame.itertuples(index=False))}")
    print("\n" + printing.paragraph("\n".join([paper.caption, *paper.notes, *paper.caveats])))
    print(f"\nTable: {out / 'table.html'}, and the same as .csv, .md and .tex")


def _read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def _without_repeats(texts: list[str]) -> list[str]:
    return list(dict.fromkeys(texts))
