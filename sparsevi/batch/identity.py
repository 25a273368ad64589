"""The Input of each kind of problem. Identities go into the names of records, so changing one redoes stored batches."""

import inspect
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle

from ..errors import ProblemError
from ..formats.opening import unpacked_name
from ..text_values import read_parameters
from . import fingerprint
from .former import former_digest
from .functions import Named, unpack
from .input import Input
from .job import plain
from .objects import object_digest


def of_file(label: str, path: Path) -> Input:
    model = unpacked_name(path)
    names = (model.with_suffix(".row"), model.with_suffix(".col")) if model.suffix.lower() == ".nl" else ()
    return Input(label, path.stem, str(path), ("file", path.name), (path, *names))


def of_gallery_entry(text: str, parameters: dict[str, Any]) -> Input:
    """Names and types are checked here. Ranges show only when the entry is built."""
    from .. import gallery

    name, _, typed = text.partition(":")
    values = read_parameters(name, typed, parameters, gallery.entries()[name].parameters)
    label = text if not parameters else f"{name}:{','.join(f'{key}={plain(value)}' for key, value in values.items())}"
    source = partial(gallery.load, name, **values)
    return Input(label, label, source, ("gallery", name, _digest(values)), (), _plain(values))


def of_function(text: str, named: Named, parameters: dict[str, Any], files: tuple[Path, ...]) -> Input:
    identity, former = (
        ("function", named.module, named.function, _digest(parameters, digest))
        for digest in (object_digest, former_digest)
    )
    found = Input(
        _call(text, parameters), named.function, partial(named, **parameters), identity, files, _plain(parameters)
    )
    return found if former == identity else replace(found, former_identity=former)


def of_object(problem: Any, parameters: dict[str, Any]) -> Input:
    from ..problems import Problem

    files: tuple[Path, ...] = ()
    if isinstance(problem, Problem):
        if parameters:
            raise ProblemError(f"an {type(problem).__name__} takes no parameters; a function that builds one does")
        title = label = type(problem).__name__
    elif callable(problem):
        function = problem.func if isinstance(problem, partial) else problem
        title = getattr(function, "__name__", type(function).__name__)
        label, files = _call(title, parameters), _module_file(function)
        try:
            inspect.signature(problem).bind(**parameters)
        except TypeError as error:
            raise ProblemError(f"{title}: {error}") from None
    else:
        kinds = "a file, a gallery entry, a function, a problem or a Job"
        raise ProblemError(f"a job must be {kinds}, not {type(problem).__name__}")
    try:
        packed = cloudpickle.dumps((problem, None if isinstance(problem, Problem) else parameters))
        identity, former = (
            ("object", digest(problem), _digest(parameters, digest)) for digest in (object_digest, former_digest)
        )
    except Exception as error:  # whatever the object's own __reduce__ raises
        raise ProblemError(f"{label} cannot be sent to a worker process: {error}") from None
    source = partial(unpack, packed, [os.path.abspath(entry) for entry in sys.path])  # noqa: PTH100
    found = Input(label, title, source, identity, files, _plain(parameters))
    return replace(found, former_identity=former, is_problem_object=isinstance(problem, Problem))


def _module_file(function: object) -> tuple[Path, ...]:
    """An importable function travels by name, so its code is known by its file. One from __main__ travels whole.

    Our own files do not count, since an upgrade changes them.
    """
    module = getattr(function, "__module__", None) or "__main__"
    file = (
        None
        if module.partition(".")[0] in ("__main__", "sparsevi")
        else getattr(sys.modules.get(module), "__file__", None)
    )
    return (Path(file).absolute(),) if file else ()


def _digest(parameters: dict[str, Any], otherwise: Callable[[object], str] = object_digest) -> str:
    """Plain values are digested as JSON, which is the same in every version of Python."""
    try:
        return fingerprint.of_value(parameters)
    except (TypeError, ValueError):
        return otherwise(sorted(parameters.items()))


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(value) for name, value in parameters.items()}


def _call(function: str, parameters: dict[str, Any]) -> str:
    arguments = ", ".join(f"{name}={value}" for name, value in _plain(parameters).items())
    return f"{function}({arguments})" if arguments else function
