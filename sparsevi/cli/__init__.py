"""The command line. The package is private as a whole.

A command is a module with ``add_parser(subparsers)`` and ``run(args) -> int``. It imports nothing heavy at module
level, because ``--help`` and ``-v`` load every command.
"""

from .main import main

__all__ = ["main"]
