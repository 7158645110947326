"""One job's connection to its W&B run. No trouble with the key, the server or the client stops the job."""

import netrc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlparse

from pydantic import ValidationError

from mindstate.config import Config, flatten
from mindstate.errors import MindstateError, _pasteable, warn
from mindstate.storage import remove
from mindstate.tracking._wandb_record import WandbRecord, is_tracked_without_record

Mode = Literal["online", "offline", "disabled"]
_TIMEOUTS = {"init_timeout": 30.0, "finish_timeout": 120.0}  # in seconds; W&B's own are 90 and for ever
_LONGEST_REASON = 200  # characters; a proxy may answer with a whole page


def _users_settings() -> Any:
    """Read W&B's environment variables and settings files. Unlike `wandb.setup`, this starts no process."""
    from wandb.sdk import wandb_setup

    return wandb_setup.singleton().settings


def wanted_mode(config: Config) -> Mode:
    """Find how the user wants to log, from `logger.offline`, `WANDB_MODE` and the command `wandb offline`."""
    mode = os.environ.get("WANDB_MODE") or _users_settings().mode
    if mode == "disabled":
        return "disabled"
    return "offline" if config.logger.offline or mode in ("offline", "dryrun") else "online"


def has_key() -> bool:
    """Tell whether W&B has a key for its server. Without one, it would prompt."""
    settings = _users_settings()
    if settings.api_key or os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(settings.base_url).netloc
    for path in filter(None, [os.environ.get("NETRC"), Path.home() / ".netrc", Path.home() / "_netrc"]):
        try:
            return host in netrc.netrc(path).hosts
        except (OSError, netrc.NetrcParseError):
            continue
    return False


def run_settings(config: Config, folder: Path, tags: list[str], group: str | None) -> Any:
    """Make the `wandb.Settings` of a run. A name, a tag or a WANDB_ variable that W&B refuses is the user's error."""
    import wandb

    logger = config.logger
    try:
        users = _users_settings()
        timeouts = {key: getattr(users, key) if key in users.model_fields_set else _TIMEOUTS[key] for key in _TIMEOUTS}
        values: dict[str, Any] = {
            "project": logger.project,
            "entity": logger.entity,
            "run_name": logger.run_name or users.run_name or folder.resolve().name,
            "run_group": logger.group or group,
            "run_tags": tuple(dict.fromkeys([*tags, *logger.tags, *(users.run_tags or ())])),
            "run_notes": logger.notes,
            **timeouts,
        }
        return wandb.Settings(
            **{key: value for key, value in values.items() if value is not None},
            root_dir=str(folder.resolve()),
            resume="allow",
            reinit="create_new",  # a run that the user has open stays theirs
            finish_timeout_raises=True,
            silent=True,
            console="off",
            disable_git=True,
            save_code=False,
            x_disable_stats=True,
        )
    except ValidationError as error:
        problem = error.errors()[0]
        reason = f"{problem['loc'][0]}: {problem['msg']}"
    except wandb.Error as error:
        reason = str(error)
    raise MindstateError(f"W&B refuses a setting ({reason}).\nChange it under logger., or in its WANDB_ variable.")


class WandbSession:
    """Open a folder's W&B run with its `run_settings`: online if that is wanted and works, and otherwise offline.

    The caller holds the run's lock "wandb" until the session is closed.
    """

    def __init__(self, config: Config, folder: Path, settings: Any) -> None:
        self._folder = folder
        self._settings = settings
        self._config = flatten(config.replace(out=str(folder)).model_dump(mode="json", exclude={"fold"}))
        self._online = False
        self.run: Any = None  # the wandb.Run, which stays None if the client does not start at all
        self.record = WandbRecord(folder, config.logger.project)
        self.sent_earlier: set[tuple[str, int]] = set()  # the name and the epoch of each point that earlier jobs sent
        self.works = True  # until the client fails; nothing more is sent then
        with self.guarded():
            self.record.save()
            self._open(wanted_mode(config))

    def _open(self, mode: Mode) -> None:
        sync = f"wandb sync {_pasteable(str(self._folder / 'wandb'))}"
        if mode == "online" and not has_key():
            warn(f"No W&B key was found, so logging is offline. To upload: {sync}")
        elif mode == "online":
            earlier_logs = self._logs()
            try:
                self.run = self._init("online")
            except Exception as error:
                if _users_run_is_open() and self._logs() != earlier_logs:
                    raise  # the id cannot be freed for an offline run without ending theirs
                _abandon(self._logs() - earlier_logs)
                warn(f"W&B did not take the run, so logging is offline ({_reason(error)}).\nTo upload later: {sync}")
            else:
                self._online = True
                self.sent_earlier = self.record.resume(self.run.starting_step)
                _mark_as_synced(earlier_logs)  # what the server lacks of them is sent from the run's own files
                return
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        self.run = self._init("offline")
        self.sent_earlier = self.record.resume(None)

    def _init(self, mode: Mode) -> Any:
        import wandb

        return wandb.init(id=self.record.id, mode=mode, config=self._config, settings=self._settings.model_copy())

    def _logs(self) -> set[Path]:
        """List the client's logs of this run. Each job has written one, in a folder of its own."""
        return {path for path in self._folder.glob("wandb/*run-*/*.wandb") if path.stem == f"run-{self.record.id}"}

    @property
    def has_sent_results(self) -> bool:
        """Whether an earlier job has brought the scores as far as this session could."""
        return self.record.results == "online" or (self.record.results == "offline" and not self._online)

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Turn an error of the client into one warning. It ends the `with` block and the logging, but not the job."""
        try:
            yield
        except Exception as error:
            self._give_up(f"Logging to W&B stopped ({_reason(error)})")

    def _give_up(self, cause: str) -> None:
        if self.works:
            self.works = False
            warn(f"{cause}. The run's folder lacks nothing.\n{how_to_catch_up(self._folder)}")

    def close(self, failed: bool, has_results: bool) -> None:
        """Wait for the upload, though not for ever. If this session logged the scores, note whether they arrived."""
        if self.run is None:
            return
        with self.guarded():
            internal_log = Path(self.run.settings.log_internal)
            try:
                self.run.finish(exit_code=int(failed))
            except TimeoutError:
                self._give_up(f"W&B did not take everything within {self._settings.finish_timeout:g} s")
            # A server that refuses, as after a key is revoked, ends the upload with no error in Python.
            if self._online and internal_log.exists() and b"filestream: fatal error" in internal_log.read_bytes():
                self._give_up("W&B refused a part of the run")
            if has_results and self.works:
                self.record.results = "online" if self._online else "offline"
                self.record.save()


def how_to_catch_up(folder: Path) -> str:
    """Word the remedy for an upload that is incomplete."""
    out = _pasteable(f"out={folder}")
    return f"To upload the rest later, repeat the command with {out}. No finished fold is trained again."


def _users_run_is_open() -> bool:
    from wandb.sdk import wandb_setup

    return wandb_setup.singleton().most_recent_active_run is not None


def _abandon(logs: set[Path]) -> None:
    """Drop a run that did not start. The client's process would keep its id, and refuse it to the offline run."""
    import wandb

    if not logs:
        return  # it did not get as far as that process
    wandb.teardown()
    os.environ.pop("WANDB_SERVICE", None)  # a sweep's agent lends its own process, which goes on
    for log in logs:
        remove(log.parent)


def _mark_as_synced(logs: set[Path]) -> None:
    """Leave the mark by which `wandb sync` passes over a log."""
    for log in logs:
        log.with_name(f"{log.name}.synced").touch()


def _reason(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return first_line[:_LONGEST_REASON].rstrip(".") or type(error).__name__


def awaits_results(config: Config, folder: Path) -> bool:
    """Tell whether the finished run in `folder` has yet to be sent to W&B, if `config.logger` names that."""
    if config.logger.kind != "wandb" or is_tracked_without_record(folder):
        return False
    arrived = WandbRecord(folder, config.logger.project).results
    if arrived == "offline":
        return wanted_mode(config) == "online" and has_key()
    return arrived is None
