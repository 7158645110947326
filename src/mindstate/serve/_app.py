"""The routes of the page and of its API."""

from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Any

import jinja2
from fastapi import APIRouter, FastAPI, File, Form, HTTPException, Request, UploadFile
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, Response
from pydantic import BaseModel, ConfigDict, Field

from mindstate.errors import MindstateError
from mindstate.inference.verdict import DISCLAIMER, INCONCLUSIVE
from mindstate.report.style import colour
from mindstate.results.run import Run
from mindstate.serve import _charts, _listening
from mindstate.serve._card import card
from mindstate.serve._guard import Guard, is_loopback, reachable_at
from mindstate.serve._judging import Judge, Sent, as_csv
from mindstate.serve._results import Result
from mindstate.serve._session import Session
from mindstate.serve._settings import MEGABYTE, Headset
from mindstate.serve._uploads import TooLargeError
from mindstate.serve._workers import WorkerError

_STATIC_FILES = {"page.css": "text/css", "page.js": "text/javascript"}
_NO_TELEMETRY: Any = dict.fromkeys(["tracing", "metrics", "logs", "auto_configure"], False)
_REPORT_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; sandbox"

Recordings = Annotated[list[UploadFile], File(description="A recording, a zip, or a companion file. May be repeated.")]
Subject = Annotated[str | None, Form(description="Whose model to use, for a run with one model a person.")]
Baseline = Annotated[list[UploadFile], File(default_factory=list, description="For an adapted run: a baseline.")]
BaselineClass = Annotated[list[str], Form(default_factory=list, description="For fine-tuning: each baseline's class.")]


class Verdict(BaseModel):
    """The answer for one recording. Concealed items add `item`, `items`, `item_test` and `amplitude_difference`."""

    model_config = ConfigDict(extra="allow")

    file: str
    verdict: str = Field(description='A class, "recognised" for a concealed item, or "inconclusive".')
    probabilities: dict[str, float] = Field(description="Of each class, as the mean over the usable windows.")
    usable_fraction: float = Field(description="The share of the windows that no cleaning rule dropped.")
    reason: str | None = Field(description="Why the verdict is inconclusive, or why the file cannot be used.")
    notes: list[str] = Field(description="The limits to show with the verdict.")


class Refusal(BaseModel):
    """Why a request was refused as a whole."""

    detail: str


def make_app(judge: Judge, token: str | None) -> FastAPI:
    """Make the application. With a `token`, every request must bring it."""
    settings = judge.settings
    app = FastAPI(
        title="mindstate",
        version=version("mindstate"),
        description=DISCLAIMER,
        docs_url=None,
        redoc_url=None,
        telemetry=_NO_TELEMETRY,
    )
    app.add_middleware(Guard, host=settings.host, token=token, most_bytes=settings.most_bytes)
    app.add_exception_handler(MindstateError, _refuse)
    templates = _templates(judge)
    app.include_router(_page_routes(judge, templates), include_in_schema=False)
    app.include_router(_live_routes(judge, templates), include_in_schema=False)

    refusals: dict[int | str, Any] = {status: {"model": Refusal} for status in (400, 401, 403, 413)}

    @app.post("/api/predict", response_model=list[Verdict], responses=refusals, summary="Judge recordings")
    def predict(file: Recordings, baseline: Baseline, baseline_class: BaselineClass, subject: Subject = None) -> Any:
        """Answer as `mindstate predict --json` does. A file that cannot be used is inconclusive, with the reason."""
        return [result.row for result in _judged(judge, file, subject, baseline, baseline_class)]

    return app


def _page_routes(judge: Judge, templates: jinja2.Environment) -> APIRouter:
    router = APIRouter()
    report = judge.settings.run / "report.html"

    @router.get("/")
    async def page() -> HTMLResponse:
        osc_host = judge.settings.osc_host
        addresses = [] if is_loopback(osc_host) else reachable_at(osc_host)
        return HTMLResponse(
            templates.get_template("page.html").render(has_report=report.is_file(), addresses=addresses)
        )

    @router.get("/static/{name}")
    async def static(name: str) -> Response:
        if name not in _STATIC_FILES:
            raise HTTPException(404)
        return Response(files("mindstate.serve").joinpath("static", name).read_bytes(), media_type=_STATIC_FILES[name])

    @router.get("/report")
    async def show_report() -> FileResponse:
        if not report.is_file():
            raise HTTPException(404, "This run has no report.")
        return FileResponse(report, headers={"Content-Security-Policy": _REPORT_POLICY})

    @router.post("/results")
    def results(file: Recordings, baseline: Baseline, baseline_class: BaselineClass, subject: Subject = None) -> Any:
        return _shown(templates, _judged(judge, file, subject, baseline, baseline_class))

    return router


def _live_routes(judge: Judge, templates: jinja2.Environment) -> APIRouter:
    router = APIRouter(prefix="/live")
    session = Session(judge)

    @router.post("/streams")
    def streams() -> Any:
        return judge.workers.call(_listening.lsl_streams)

    @router.post("/start")
    def start(
        baseline: Baseline,
        baseline_class: BaselineClass,
        subject: Subject = None,
        lsl: Annotated[str | None, Form()] = None,
        markers: Annotated[str | None, Form()] = None,
        port: Annotated[int, Form(ge=1, le=65535)] = Headset.port,
    ) -> None:
        session.start(Headset(lsl, markers, port), subject, _sent(baseline), baseline_class)

    @router.post("/stop")
    async def stop() -> None:
        session.stop()

    @router.post("/discard")
    def discard() -> None:
        session.discard()

    @router.get("")
    async def state() -> Any:
        take = session.take
        if take is None:
            return {"state": "idle"}
        if take.state != "over":
            html = templates.get_template("live.html").render(view=take.view)
            return {"state": take.state, "html": html, "headset": take.headset}
        result = _shown(templates, [take.result]) if take.result else None
        return {"state": "over", "problem": take.problem, "file": take.content and take.name, "result": result}

    @router.get("/recording")
    async def recording() -> Response:
        take = session.take
        if take is None or take.content is None:
            raise HTTPException(404, "There is no recording.")
        headers = {"Content-Disposition": f'attachment; filename="{take.name}"'}
        return Response(take.content, media_type="application/octet-stream", headers=headers)

    return router


def _templates(judge: Judge) -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("mindstate.serve"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    run = Run(judge.settings.run)
    templates.globals |= {
        "run_name": run.path.name,
        "is_evaluation": run._trained is not run,  # then its report is not of the test that the card describes
        "card": card(run._trained),
        "questions": judge.questions,
        "most_mb": f"{judge.settings.most_bytes / MEGABYTE:g}",
        "most_bytes": judge.settings.most_bytes,
        "default_port": Headset.port,
        "colour": colour,
        "DISCLAIMER": DISCLAIMER,
        "INCONCLUSIVE": INCONCLUSIVE,
        "SIZE": _charts.SIZE,
        "TRACE_SECONDS": _listening.TRACE_SECONDS,
        "TRACE_MICROVOLTS": _listening.TRACE_MICROVOLTS,
    }
    return templates


def _judged(
    judge: Judge, recordings: list[UploadFile], subject: str | None, baseline: list[UploadFile], classes: list[str]
) -> list[Result]:
    with judge.upload() as upload:
        person = judge.person(upload, subject, _sent(baseline), classes)
        return judge.results(upload, _sent(recordings), person)


def _sent(uploads: list[UploadFile]) -> list[Sent]:
    return [(upload.filename or "", upload.file) for upload in uploads]


def _shown(templates: jinja2.Environment, results: list[Result]) -> dict[str, str]:
    header, rows = as_csv(results)
    summary = "; ".join(f"{result.row['file']}: {'refused' if result.refusal else result.answer}" for result in results)
    html = templates.get_template("results.html").render(results=results)
    return {"html": html, "summary": summary, "csv_header": header, "csv_rows": rows}


def _refuse(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, WorkerError):
        return JSONResponse({"detail": f"The request was given up, because {error}"}, 400)
    return JSONResponse({"detail": str(error)}, 413 if isinstance(error, TooLargeError) else 400)
