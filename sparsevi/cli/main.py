"""Pick the command, and turn every foreseeable failure into one line and an exit code."""

import argparse
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from importlib import import_module
from typing import Any, NoReturn

from ..diagnosis.ending import MEMORY_ADVICE
from ..errors import ProblemError
from ..signals import interruptible
from ..solving.progress import say
from ..text_values import unknown
from ..version import __version__
from .streams import standard_streams
from .supervisor import supervised

COMMANDS = ("solve", "check", "compare", "batch", "sbatch", "methods", "backends", "gallery")

NOT_SOLVED = 1
BAD_INPUT = 2
# What a shell reports for a program ended by SIGINT and by SIGPIPE.
INTERRUPTED = 130
CLOSED_PIPE = 141

NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf|nan|∞)", re.IGNORECASE)


class Parser(argparse.ArgumentParser):
    """Usage errors are bad input like any other. Abbreviations are off: a new option would break them."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**{"allow_abbrev": False, **settings})

    def error(self, message: str) -> NoReturn:
        raise ProblemError(f"{message} (see '{self.prog} --help')")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A command refuses its own stray words, so that the advice can name its options."""
        parsed, stray = super().parse_known_args(args, namespace)
        while stray and hasattr(parsed, "problems") and not stray[0].startswith("-"):  # some came after an option
            parsed.problems.append(stray.pop(0))
        if not stray:
            return parsed, stray
        self.error(self._complaint(stray[0], getattr(parsed, "problem", "")))

    def _complaint(self, word: str, problem: str) -> str:
        options = self._option_string_actions
        if not word.startswith("-"):
            if problem and re.fullmatch(r"\w+=.+", word):
                joined = f"{problem}{',' if ':' in problem else ':'}{word}"
                return f"unexpected {word!r}; a gallery entry's parameters follow its name, as in {joined}"
            return f"unexpected {word!r}" + ("; a vector needs --q, --lb, --ub or --x0" if problem else "")
        option = word.partition("=")[0]
        name = option.lstrip("-")
        # Dashes are left out, or any two short names would look alike.
        names = [known[2:] for known in options if known.startswith("--")]
        words = {known: known.partition("-")[0] for known in names}
        related = [known for known, first in words.items() if known.startswith(name) or _begins(name, first)]
        close = related or get_close_matches(name.lower(), names, n=1)
        guesses = " or ".join(f"--{known}" for known in close[:3])
        return f"unknown option {option}" + (f"; did you mean {guesses}?" if name and close else "")


def _begins(name: str, word: str) -> bool:
    """As "tolerance" does with "tol". A shorter word, such as q, would begin too many."""
    return len(word) > 2 and name.startswith(word)


def build_parser() -> Parser:
    parser = Parser(
        prog="sparsevi",
        description="Solve large sparse complementarity problems and variational inequalities.",
        epilog="As a solver for AMPL and Pyomo: sparsevi STUB -AMPL [key=value ...]. "
        "Exit codes: 0 solved, 1 not solved, 2 bad input.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"sparsevi {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        import_module(f".{command}", __package__).add_parser(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)

    def command() -> int:
        return _exit_code(lambda: _dispatch(words))

    with standard_streams():
        if argv is None and words[:1] == ["solve"]:  # a caller that passes its own words keeps its process
            return _exit_code(lambda: supervised(command))
        return command()


def _exit_code(work: Callable[[], int]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
            code = interruptible(work)()
        if sys.stdout:
            sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        _tell("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return CLOSED_PIPE
    except MemoryError as error:
        _tell(f"error: out of memory{f' ({error})' if str(error) else ''}. {MEMORY_ADVICE}")
        return NOT_SOLVED
    except OSError as error:
        _tell(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        return BAD_INPUT
    except ValueError as error:
        if not _is_bad_input(error):
            raise
        _tell(f"error: {error}")
        return BAD_INPUT


def _dispatch(argv: list[str]) -> int:
    if "-AMPL" in argv:
        if argv[0] in COMMANDS and argv[1] != "-AMPL":
            raise ProblemError(f"-AMPL takes no command, as in: sparsevi {argv[1]} -AMPL")
        return import_module(".ampl", __package__).run(argv)
    if argv[:1] == ["help"]:
        argv = [*argv[1:2], "--help"]
    _require_command(argv)
    try:
        args = build_parser().parse_args(_attach_negative_numbers(argv))
    except SystemExit:  # --help or --version has been printed
        return 0
    return args.run(args)


def _require_command(argv: list[str]) -> None:
    if not argv:
        raise ProblemError("a command is needed, as in 'sparsevi solve obstacle:side=100' (see 'sparsevi --help')")
    if argv[0] in (*COMMANDS, "-h", "--help", "-v", "--version"):
        return
    if argv[0].startswith("-"):
        raise ProblemError(f"a command must come before {argv[0]}; only --help and --version stand alone")
    if re.search(r"[.:/]", argv[0]):
        command = "batch" if argv[0].endswith(".toml") else "solve"
        raise ProblemError(f"a command must come first, as in: sparsevi {command} {argv[0]}")
    raise unknown("command", argv[0], COMMANDS)


def _attach_negative_numbers(argv: list[str]) -> list[str]:
    """Turn ``--lb -inf`` into ``--lb=-inf``: argparse takes -inf and -1e3 for options."""
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[\w-]+", words[-1]) and NEGATIVE_NUMBER.match(word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _is_bad_input(error: ValueError) -> bool:
    if isinstance(error, ProblemError):
        return True
    from sparsevi_backends import BackendError

    return isinstance(error, BackendError)


def _tell(message: str) -> None:
    say(" ".join(["sparsevi:", *message.splitlines()]))
