"""What a batch inherits from the process that started it does not falsify a job's ending."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from batch import models
from batch.tools import posix_only
from sparsevi.batch import run
from sparsevi.batch.worker import Died, Worker

pytestmark = posix_only


@pytest.fixture
def ignored_sigchld():
    previous = signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    yield
    assert signal.signal(signal.SIGCHLD, previous) == signal.SIG_IGN


@pytest.fixture
def one_second(monkeypatch):
    """The batch believes that it has the limit which the models set for themselves."""
    monkeypatch.setattr("resource.getrlimit", lambda _: (1, 1))


def test_a_crash_is_named_though_sigchld_is_ignored(ignored_sigchld):
    crashed, solved = run([models.segfault, models.small], "out", workers=1)
    assert "SIGSEGV" in crashed["message"] and solved["status"] == "solved"


def test_a_thread_that_cannot_learn_the_ending_says_so(ignored_sigchld):
    with ThreadPoolExecutor(1) as pool:
        [row] = pool.submit(run, [models.segfault], "out").result()
    assert "SIGCHLD is ignored" in row["message"]


def test_the_limit_on_processor_time_is_named(one_second):
    with Worker() as worker, pytest.raises(Died, match="limit of 1 s of processor time") as death:
        worker.call(models.busy, 1)
    assert death.value.cause == "killed"


def test_a_job_is_not_charged_for_the_processor_time_of_earlier_ones(one_second):
    with Worker() as worker:
        assert worker.call(models.fits_only_alone) != worker.call(models.fits_only_alone)
