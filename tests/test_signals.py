"""Ctrl-C is a KeyboardInterrupt wherever it lands, and SIGTERM leaves no draft."""

import signal
import subprocess
import sys
import threading

import numba
import numpy as np
import pytest
import scipy.sparse as sp
import threadpoolctl
from numba.core import codegen

import sparsevi as sv
from sparsevi.cli import main
from sparsevi.formats import problem_files
from sparsevi.signals import interruptible
from sparsevi_backends import jit, registry, threads
from sparsevi_backends.interrupts import holding_ctrl_c
from sparsevi_backends.iterative.team import Team
from sparsevi_backends.layer import LinearSolver

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it uses POSIX signals")

SIGINT = int(signal.SIGINT)
send = numba.types.ExternalFunction("raise", numba.int32(numba.int32))


@numba.njit(nogil=True)
def interrupted_kernel():
    send(SIGINT)
    return np.ones(2), np.ones(2)


def interrupt(*_, **__):
    return interrupted_kernel()


@pytest.fixture(autouse=True)
def usual_handler():
    """A background job inherits "ignore"."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


LCP = sv.LCP(np.eye(2) + 0.5, [-1, -1])
CHAIN = sp.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(300, 300))
ENTRIES = {
    "solve": lambda _: sv.solve(LCP, method="interior-point"),
    "a function of the user's": lambda _: sv.solve(sv.MCP(interrupt, [0], 1)),
    "check": lambda _: sv.check(sv.MCP(interrupt, [0], 1)),
    "sensitivity": lambda known: sv.sensitivity(LCP, known["result"]),
    "jvp": lambda known: known["sensitivity"].jvp([1, 0]),
    "read": lambda _: sv.read("p.npz"),
    "from_global": lambda _: sv.FrictionalContact.from_global(CHAIN, sp.eye_array(300, 3), 0, 0, 0.5),
}


@pytest.mark.parametrize("entry", ENTRIES)
def test_ctrl_c_in_a_kernel_that_returns_arrays_in_a_tuple(entry, monkeypatch):
    result = sv.solve(LCP)
    known = {"result": result, "sensitivity": sv.sensitivity(LCP, result)}
    monkeypatch.setattr(LinearSolver, "solve", interrupt)
    monkeypatch.setattr(problem_files, "read_contents", interrupt)
    with pytest.raises(KeyboardInterrupt):
        ENTRIES[entry](known)


@pytest.mark.parametrize("command", ["solve", "check", "gallery"])
def test_a_command_then_exits_with_130(command, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(sv.gallery, "load", interrupt)
    assert main([command, "ahn", *(["--out", str(tmp_path / "p.npz")] if command == "gallery" else [])]) == 130
    assert capsys.readouterr().err == "sparsevi: interrupted\n"


def test_an_error_that_is_no_interrupt_stays_what_it_is():
    class Abort(Exception):
        pass

    def abort():
        raise Abort from KeyboardInterrupt()

    def fail():
        raise RuntimeError

    with pytest.raises(Abort):
        interruptible(abort)()
    try:
        raise KeyboardInterrupt
    except KeyboardInterrupt:  # as in a program that saves its work after Ctrl-C
        with pytest.raises(RuntimeError):
            interruptible(fail)()


def test_ctrl_c_in_a_callback_of_the_compiler_arrives_and_the_kernel_is_kept(monkeypatch):
    library = codegen.CPUCodeLibrary

    def double(x):
        return 2 * x

    kernel = numba.njit(double)
    monkeypatch.setattr(numba, "njit", lambda **_: lambda _: kernel)  # with no cache, so that it has to compile
    pressed = []

    def press_once(self, name, value):
        if name == "_compiled" and value and not pressed:  # LLVM calls back to hand over the object code
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)
        object.__setattr__(self, name, value)

    monkeypatch.setattr(library, "__setattr__", press_once)
    with pytest.raises(KeyboardInterrupt):
        jit.kernel(double)(1.0)
    assert kernel.signatures and kernel(2.0) == 4.0


def test_a_second_ctrl_c_is_not_held_back():
    reached = []
    with pytest.raises(KeyboardInterrupt), holding_ctrl_c():
        for press in range(2):
            signal.raise_signal(signal.SIGINT)
            reached.append(press)
    assert reached == [0]


def test_ctrl_c_in_the_search_for_blas_arrives_and_leaves_no_limit(monkeypatch):
    pressed = []

    def press_once(self, path):
        if not pressed:
            pressed.append(True)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(threadpoolctl.ThreadpoolController, "_make_controller_from_path", press_once)
    limit = threads._BlasLimit()
    with pytest.raises(KeyboardInterrupt), limit(1):
        pass
    assert not limit._limits


def test_ctrl_c_in_the_import_of_a_backend_does_not_mark_it_as_broken(monkeypatch):
    def load(name):
        raise ImportError("initialization failed") from KeyboardInterrupt()

    monkeypatch.setattr(registry.importlib, "import_module", load)
    with pytest.raises(KeyboardInterrupt):
        registry._load.__wrapped__("superlu")


def test_no_helper_thread_works_on_after_ctrl_c():
    interrupted, finished, team = threading.Event(), [], Team(2)

    def work(first, last):
        if first == 0:
            interrupted.set()
            raise KeyboardInterrupt
        interrupted.wait()
        finished.append(np.sort(np.arange(10**6)[::-1]))

    with pytest.raises(KeyboardInterrupt):
        team.run(work, [(0, 1), (1, 2)])
    assert finished
    team.close()


WRITING = """
import signal, sys
from sparsevi.atomic import atomic_write

number = getattr(signal, sys.argv[1])
signal.signal(number, getattr(signal, sys.argv[2]))
with atomic_write("x.txt", "w") as outer, atomic_write("y.txt", "w"):
    outer.write("new")
    signal.raise_signal(number)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
@pytest.mark.parametrize("setting", ["SIG_DFL", "SIG_IGN"])
def test_a_termination_does_what_the_program_has_set_and_leaves_no_draft(name, setting, tmp_path):
    (tmp_path / "x.txt").write_text("earlier")
    code = subprocess.run([sys.executable, "-c", WRITING, name, setting], cwd=tmp_path).returncode
    files = {path.name: path.read_text() for path in tmp_path.iterdir()}
    if setting == "SIG_DFL":
        assert (code, files) == (-getattr(signal, name), {"x.txt": "earlier"})
    else:
        assert (code, files) == (0, {"x.txt": "new", "y.txt": ""})
