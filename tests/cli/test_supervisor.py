"""The command ends on a signal, its time limit or its memory, even inside a call that holds Python's lock."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="the supervisor forks")

# The real command, on a problem whose F never returns, and neither releases the lock nor looks for signals.
STUCK = """
import collections, itertools, os, sys
import sparsevi.cli.solve

def F(x):
    print(os.getpid(), file=sys.stderr, flush=True)
    collections.deque(itertools.repeat(0), maxlen=0)

def load(args):
    import sparsevi as sv
    return sv.MCP(F, [0], 1), None

sparsevi.cli.solve.load_inputs = load
sys.exit(sparsevi.cli.main())
"""

# The same, but it sticks halfway through writing its solution.
STUCK_WRITING = STUCK.replace(
    "return sv.MCP(F, [0], 1), None",
    """import sparsevi.formats.solutions as solutions
    solutions._WRITERS[".csv"] = lambda stream, result: F(stream.write("name,x"))
    return sv.LCP([[1]], [1]), None""",
)
# The same, but a library replaces the interrupt by an error of its own, as numpy does while it is imported.
REPLACING = STUCK.replace(
    "    import sparsevi as sv",
    """    try:
        print(os.getpid(), file=sys.stderr, flush=True)
        while True:
            pass
    except KeyboardInterrupt:
        pass
    raise ImportError("could not import module datetime")""",
)


@pytest.fixture
def stuck():
    started = []

    def start(*options, script=STUCK, inherited=lambda: None):
        def prepare():
            for number in (signal.SIGINT, signal.SIGHUP):  # a background job inherits "ignore"
                signal.signal(number, signal.SIG_DFL)
            inherited()

        command = subprocess.Popen(
            [sys.executable, "-c", script, "solve", "stuck", *options],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=prepare,
        )
        started.append(psutil.Process(command.pid))
        started.append(psutil.Process(int(command.stderr.readline())))
        return command, started[-1]

    yield start
    for process in started:
        if process.is_running():
            process.kill()


@pytest.mark.parametrize(("number", "words"), [(signal.SIGINT, "sparsevi: interrupted\n"), (signal.SIGTERM, "")])
def test_a_signal_ends_it(stuck, number, words):
    command, worker = stuck()
    command.send_signal(number)
    assert command.communicate(timeout=60) == ("", words)
    assert command.returncode == 128 + number and not worker.is_running()


def test_the_time_limit_ends_it_with_a_summary(stuck):
    command, worker = stuck("--time-limit", "3", "--json")
    summary = json.loads(command.communicate(timeout=60)[0])
    assert (command.returncode, summary["status"], summary["success"]) == (1, "time_limit", False)
    assert not worker.is_running()


def test_being_killed_for_memory_is_a_status_with_advice(stuck):
    command, worker = stuck()
    worker.kill()  # as the kernel does
    out, err = command.communicate(timeout=60)
    assert command.returncode == 1 and "memory_limit" in out and "Allow more memory" in out and err == ""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a child with its parent")
def test_the_worker_does_not_outlive_the_command(stuck):
    command, _ = stuck()
    command.kill()
    assert command.communicate(timeout=60) == ("", "")  # the pipes close only when both have ended


def test_ctrl_c_ends_it_whichever_error_takes_its_place(stuck):
    command, _ = stuck(script=REPLACING)
    command.send_signal(signal.SIGINT)
    assert command.communicate(timeout=60) == ("", "sparsevi: interrupted\n") and command.returncode == 130


def test_an_inherited_ignored_sigchld_does_not_hide_the_ending(stuck):
    command, worker = stuck(inherited=lambda: signal.signal(signal.SIGCHLD, signal.SIG_IGN))
    worker.send_signal(signal.SIGUSR1)
    assert command.communicate(timeout=60) == ("", "sparsevi: error: ended by SIGUSR1\n")
    assert command.returncode == 128 + signal.SIGUSR1


@pytest.mark.parametrize("limits", ["-t 2", "-S -t 2"])
def test_a_limit_on_processor_time_is_named(limits):
    shell = ["bash", "-c", f'ulimit -c 0; ulimit {limits}; exec "$@"', "bash"]
    done = subprocess.run([*shell, sys.executable, "-c", STUCK, "solve", "stuck"], capture_output=True, text=True)
    assert done.returncode == 1 and "time_limit" in done.stdout
    assert "limit of 2 s of processor time" in done.stdout and "memory" not in done.stdout


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_an_ending_while_the_solution_is_written_leaves_no_draft(stuck, name):
    Path("x[1].csv").write_text("earlier")
    command, worker = stuck("--out", "x[1].csv", script=STUCK_WRITING)
    assert len(list(Path().iterdir())) == 2
    number = getattr(signal, name)
    (worker if name == "SIGKILL" else command).send_signal(number)
    command.communicate(timeout=60)
    assert command.returncode == (1 if name == "SIGKILL" else 128 + number)
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"x[1].csv": "earlier"}
