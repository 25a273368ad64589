"""The public surface as plain data. ``python tests/release/surface.py`` prints it, to record a release."""

import argparse
import dataclasses
import inspect
import json
from pathlib import Path

import sparsevi as sv
import sparsevi_backends
from sparsevi.cli.main import build_parser

STORED = Path(__file__).resolve().parents[1] / "stored"
# The commit of each release, and the folder with its surface and with files that it wrote.
RELEASES = {"97acb8a": STORED / "release-1", "5f598b5": STORED / "release-2"}
PACKAGES = (sv, sv.methods, sv.gallery, sv.batch, sparsevi_backends)
# These are only returned to the user, so their constructors are private.
RETURNED = ("Result", "Report", "Sensitivity", "Entry")


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in found]


def members(kind):
    """The public attributes that the project's own classes define."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("sparsevi")]
    names = {name for base in own for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return sorted(name for name in names if not name.startswith("_"))


def names():
    """Each public name, with its parameters if it is a function or a class that users call."""
    found = {}
    for package in PACKAGES:
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = parameters(item) if inspect.isroutine(item) else None
            if inspect.isclass(item):
                if inspect.isfunction(item.__init__) and name not in RETURNED and name != "Status":
                    found[path] = parameters(item)
                for member in members(item):
                    value = getattr(item, member, None)
                    found[f"{path}.{member}"] = parameters(value) if inspect.isroutine(value) else None
    return found


def flags():
    (commands,) = (action for action in build_parser()._actions if isinstance(action, argparse._SubParsersAction))
    return {
        command: {flag: action.nargs for flag, action in parser._option_string_actions.items()}
        for command, parser in commands.choices.items()
    }


def surface():
    return {
        "names": names(),
        "flags": flags(),
        "methods": list(sv.methods.NAMES),
        "gallery": {name: dict(entry.parameters) for name, entry in sv.gallery.entries().items()},
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
