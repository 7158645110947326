"""The pieces of the page that need no running server."""

import asyncio
import operator
import os
import re
import socket
import time
from contextlib import closing
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from starlette.responses import Response

import mindstate
from mindstate.cli import main
from mindstate.serve import _charts, _guard, _workers
from mindstate.serve._card import card, questions
from mindstate.serve._settings import Person
from mindstate.serve._uploads import file_name

FIXTURES = sorted(path.parent for path in (Path(__file__).parents[1] / "fixtures").rglob("results.json"))


@settings(derandomize=True, deadline=None, database=None)
@given(st.text(st.characters() | st.sampled_from("./\\: \0"), max_size=300) | st.sampled_from(["NUL.csv", "C:a", ".."]))
def test_any_name_becomes_that_of_one_plain_file(name):
    stored = file_name(name)
    assert PureWindowsPath("a", stored).parts == ("a", stored)
    assert stored.strip(". ")
    assert "\0" not in stored
    assert len(stored.encode()) < 255
    assert stored.partition(".")[0].upper() != "NUL"


def test_a_timeline_puts_windows_where_they_lie_and_shades_the_dropped():
    second = np.array([0.0, 1.0, np.nan, np.nan, 0.25])
    chart = _charts.timeline(np.arange(1.0, 10, 2), np.column_stack([1 - second, second]), ["a", "b"], (0, 10))
    assert chart.lines["b"] == "M100 1000h0L300 0M900 750h0"
    assert chart.dropped == [(400, 400)]
    assert chart.ticks[1] == (20, 2)


def test_a_trace_is_centred_and_clipped():
    heights = re.findall(r" (\d+)", _charts.trace(np.array([np.nan, 800, 850, 300, 800]), limit=100))
    assert heights == ["500", "250", "1000", "500"]


def ask(guard_host, headers, query=b""):
    sent = []

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "GET", "path": "/", "query_string": query, "server": (guard_host, 80)}
    scope["headers"] = [(name.encode(), value.encode()) for name, value in headers.items()]
    asyncio.run(_guard.Guard(Response("page"), guard_host, "secret", 100)(scope, None, send))
    return sent[0]["status"], {name.decode(): value.decode() for name, value in sent[0]["headers"]}


def test_another_address_needs_the_token_in_a_link_a_cookie_or_a_header():
    host = {"host": "192.0.2.1"}  # nothing listens here, and nothing is sent
    assert ask("192.0.2.1", host)[0] == ask("192.0.2.1", host, b"token=wr%C3%B6ng")[0] == 401
    status, headers = ask("192.0.2.1", host, b"token=secret")
    assert (status, headers["location"]) == (303, "/")
    assert "HttpOnly" in headers["set-cookie"]
    assert ask("192.0.2.1", host | {"cookie": headers["set-cookie"].partition(";")[0]})[0] == 200
    assert ask("192.0.2.1", host | {"authorization": "Bearer secret"})[0] == 200
    assert ask("0.0.0.0", {"host": "example.org", "authorization": "Bearer secret"})[0] == 403


def test_a_worker_that_hangs_or_crashes_is_replaced(monkeypatch):
    with closing(_workers.Workers(int)) as workers:
        first = workers.call(os.getpid)
        assert workers.call(os.getpid) == first
        with pytest.raises(_workers.WorkerError, match="ZeroDivisionError"):
            workers.call(operator.truediv, 1, 0)
        with pytest.raises(_workers.WorkerError, match="ended the program"):
            workers.call(os._exit, 1)
        assert workers.call(os.getpid) != first
        with monkeypatch.context() as patch:
            patch.setattr(_workers, "LONGEST_SECONDS", 0.2)
            with pytest.raises(_workers.WorkerError, match="took more than 0.2 s"):
                workers.call(time.sleep, 600)
        assert workers.call(abs, -2) == 2


@pytest.mark.parametrize("folder", FIXTURES, ids=lambda folder: "/".join(folder.parts[-2:]))
def test_a_stored_run_is_described(folder):
    run = mindstate.open_run(folder)._trained
    described = card(run)
    assert all(name in described.headset for name in run.results["signal"]["ch_names"])
    assert f"{run.results['statistics']['balanced_accuracy']:.0%} of the time" in described.test
    assert questions(run, Person()).needs_baseline == (run.config.adapt.name != "none")


def test_mistakes_on_the_command_line_are_explained(riemann_run, tmp_path, capsys):
    assert main(["serve", str(tmp_path), "--no-browser"]) == 1
    assert "is not a finished run" in capsys.readouterr().err
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", str(riemann_run.path), "--no-browser", "--port", str(taken.getsockname()[1])]) == 1
    assert "Use another --host or --port" in capsys.readouterr().err
