"""``sparsevi gallery``: list the ready-made problems, or write one to a file."""

import argparse

from .._errors import ProblemError
from .options import fitting_in_memory


def add_parser(subparsers: argparse._SubParsersAction) -> None:
    summary = "list the ready-made problems, or write one to a file"
    parser = subparsers.add_parser("gallery", help=summary, description=summary)
    parser.add_argument("entry", nargs="?", metavar="ENTRY", help="an entry, such as obstacle:side=100")
    parser.add_argument("--out", metavar="FILE", help="write ENTRY as .npz or .mat")
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    from .. import gallery
    from .._text_values import unknown
    from ..formats.atomic import check_output
    from ..formats.problem_files import PROBLEM_SUFFIXES, write

    if args.out is not None:
        if args.entry is None:
            raise ProblemError("--out needs an entry, as in: sparsevi gallery obstacle:side=100 --out obstacle.npz")
        check_output(args.out, PROBLEM_SUFFIXES)
        with fitting_in_memory(args.entry):
            write(gallery.load(args.entry), args.out)
        return 0
    entries = gallery.entries()
    if args.entry is not None:
        name = args.entry.partition(":")[0]
        if name not in entries:
            raise unknown("gallery entry", name, entries)
        entries = {name: entries[name]}
    for name, entry in entries.items():
        defaults = ",".join(f"{key}={value}" for key, value in entry.parameters.items())
        print(f"{name}:{defaults}" if defaults else name, f"    {entry.summary}", sep="\n")
    return 0
