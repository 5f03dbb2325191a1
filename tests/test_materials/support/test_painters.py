"""Work done by copies of the process."""

import os
import signal
import sys
import time

import pytest
from helpers import case, run

from fem.results.pictures import painters
from materials.support import processes
from materials.support.figures import new_figure

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    monkeypatch.setattr(processes, "_forking_allowed", True)
    monkeypatch.setenv("CREEPFEM_THREADS", "4")


def titled(title):
    figure = new_figure(2, 1)
    figure.suptitle(title)
    return figure


def test_the_pictures_are_those_that_one_process_draws(tmp_path, monkeypatch):
    parent, unknown_letter = os.getpid(), "\U00013000"
    makers = [
        lambda: titled("plain"),
        lambda: titled(unknown_letter),
        lambda: None,
        lambda: titled("its painter dies") if os.getpid() == parent else os._exit(9),
    ]
    jobs = {tmp_path / f"{k}.png": make for k, make in enumerate(makers)}
    together = painters.draw_files(jobs)
    monkeypatch.setattr(processes, "_forking_allowed", False)
    assert together == painters.draw_files(jobs)
    assert together[tmp_path / "2.png"] is None and together[tmp_path / "3.png"].png


@pytest.mark.parametrize("failing", [0, 1])
def test_a_painters_error_reaches_the_caller(tmp_path, failing):
    jobs = {tmp_path / f"{k}.png": lambda k=k: titled(str(1 / (k - failing))) for k in range(2)}
    with pytest.raises(ZeroDivisionError):
        painters.draw_files(jobs)


def test_no_copy_is_made_where_its_end_would_be_ignored():
    previous = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    try:
        processes.allow_forking()
    finally:
        signal.signal(signal.SIGCHLD, previous)
    assert not processes._forking_allowed


def test_a_run_gives_the_same_bits_with_copies_as_without(monkeypatch):
    tables = case("undrained_strip") | {"mesh": {"size": 1}}
    together = run(tables).summary
    monkeypatch.setattr(processes, "_forking_allowed", False)
    assert together == run(tables).summary


def test_a_copy_that_is_not_waited_for_is_ended():
    with processes.Aside(lambda: time.sleep(100)) as aside:
        child = aside._child
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)
