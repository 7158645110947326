"""The one live recording of a server, from Start to its verdict and its file."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime

from mindstate.errors import MindstateError
from mindstate.serve import _listening
from mindstate.serve._judging import Judge, Sent
from mindstate.serve._listening import View
from mindstate.serve._results import Result
from mindstate.serve._settings import Headset, Person
from mindstate.serve._uploads import Stored
from mindstate.serve._workers import WorkerError

_IN_THE_PAGES_TERMS = {  # what the messages of `mindstate stream` say of its own flags
    "Use another --host or --port.": "Choose another port here and in the app, or close the program that uses it.",
    "check the name after --lsl": "look for streams again",
    "check the name after --markers": "look for streams again",
    "with --markers.": "under “Markers”.",
    "--channels": "--ch-names",
}


@dataclass
class Take:
    """One live recording. Once it `is_over`, its file is in memory alone."""

    headset: Headset
    name: str  # of its file
    view: View = field(default_factory=View)
    stop: threading.Event = field(default_factory=threading.Event)
    is_over: bool = False
    problem: str | None = None
    result: Result | None = None
    content: bytes | None = None

    @property
    def state(self) -> str:
        """The view's state, then "judging", and at last "over"."""
        return "over" if self.is_over else "judging" if self.stop.is_set() else self.view.state


class Session:
    """Starts and stops live recordings, and keeps the latest as `take` until it is discarded or another begins."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._lock = threading.Lock()
        self.take: Take | None = None

    def start(self, headset: Headset, subject: str | None, baseline: list[Sent], classes: list[str]) -> None:
        """Begin to listen, in the background. The other arguments are as for `Judge.person`."""
        with self._lock, ExitStack() as stack:
            if self.take and not self.take.is_over:
                raise MindstateError("A recording is running already.\nStop it first.")
            upload = stack.enter_context(self._judge.upload())
            person = self._judge.person(upload, subject, baseline, classes)
            suffix = "csv" if headset.lsl is None else "xdf"
            self.take = Take(headset, f"recording_{datetime.now():%Y-%m-%d_%H-%M-%S}.{suffix}")
            file = Stored(self.take.name, upload.place("live", self.take.name))
            threading.Thread(target=self._record, args=(self.take, person, file, stack.pop_all()), daemon=True).start()

    def stop(self) -> None:
        """End the recording. Its verdict follows in the background."""
        if self.take:
            self.take.stop.set()

    def discard(self) -> None:
        """Forget a recording that is over."""
        with self._lock:
            if self.take and self.take.is_over:
                self.take = None

    def _record(self, take: Take, person: Person, file: Stored, deleting: ExitStack) -> None:
        """Whatever ends the recording, what has arrived until then is judged and offered."""
        try:
            with deleting:
                take.problem = self._listen(take, person, file)
                take.stop.set()
                if take.view.seconds and file.path.exists():
                    take.content = file.path.read_bytes()
                    take.result = self._judge.result(file, person)
                else:
                    take.problem = take.problem or "No signal arrived, so there is no recording."
        except MindstateError as error:
            take.problem = str(error)
        finally:
            take.is_over = True

    def _listen(self, take: Take, person: Person, file: Stored) -> str | None:
        def show(view: View) -> None:
            take.view = view

        arguments = (take.headset, person, file.path)
        try:
            return self._judge.workers.call(_listening.listen, *arguments, on_update=show, stop=take.stop)
        except WorkerError:
            return "The recording broke off, because the program that received it failed.\nStart it again."
        except MindstateError as error:
            message = str(error)
        for phrase, replacement in _IN_THE_PAGES_TERMS.items():
            message = message.replace(phrase, replacement)
        return message
