"""Find what a job's ``problem`` stands for: files, a gallery entry, a function or an object."""

import glob
import inspect
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, get_type_hints

import cloudpickle

from .._errors import ProblemError
from .._text_values import convert, unknown
from ..formats.opening import unpacked_name
from . import _fingerprint
from ._functions import Named, examine, unpack
from ._input import Input
from ._job import Job, plain
from ._worker import Died, Worker

_FUNCTION = re.compile(r"(?P<module>.+\.py|[^\W\d][\w.]*):(?P<function>[^\W\d][\w.]*)")
_VECTORS = ("q", "lb", "ub", "x0")


@dataclass
class Resolver:
    """Names are relative to ``root``. If ``strict``, a missing file is refused here; otherwise it fails as a job."""

    root: Path
    strict: bool
    worker: Worker  # imports the user's modules
    ignored: Path | None  # globs never match a batch's own output
    _modules: dict[tuple[object, ...], tuple[Path, ...]] = field(default_factory=dict)

    def inputs(self, job: Job) -> list[Input]:
        if not isinstance(job.parameters, dict) or not all(isinstance(key, str) for key in job.parameters):
            raise ProblemError(f"parameters must map names to values, not {job.parameters!r:.60}")
        found = [self._completed(one, job) for one in self._find(job.problem, job.parameters)]
        if job.name is None:
            return found
        return [replace(one, label=str(job.name) if len(found) == 1 else f"{job.name}: {one.label}") for one in found]

    def _find(self, problem: Any, parameters: dict[str, Any]) -> list[Input]:
        from .. import gallery

        if not isinstance(problem, str | os.PathLike):
            return [_object(problem, parameters)]
        text = os.fspath(problem)
        if isinstance(problem, str) and not os.path.isfile(self.root / text):  # noqa: PTH113 (Path raises on a long name)
            if text.partition(":")[0] in gallery.entries():
                return [_gallery_entry(text, parameters)]
            if match := _FUNCTION.fullmatch(text):
                return [self._function(text, match["module"], match["function"], parameters)]
            if re.fullmatch(r"[\w-]+(:.*=.*)?", text) and not os.path.isdir(self.root / text):  # noqa: PTH112
                return [self._unknown(text, list(gallery.entries()))]
        if parameters:
            raise ProblemError(f"{text} is a file, so it takes no parameters")
        return [_file(label, path) for label, path in self._files(text)]

    def _unknown(self, text: str, entries: list[str]) -> Input:
        if self.strict:
            raise unknown("file or gallery entry", text.partition(":")[0], entries)
        return Input(text, text, text, ("unknown", text))

    def _files(self, text: str) -> list[tuple[str, Path]]:
        pattern = os.path.expanduser(text)  # noqa: PTH111 (Path raises on an unknown user, and ~x.npz is a file)
        path = self.root / pattern
        if os.path.isfile(path) or not re.search(r"[*?[]", pattern):  # noqa: PTH113
            return [(text, self._required(path, text))]
        names = sorted(glob.glob(pattern, root_dir=self.root, recursive=True))  # noqa: PTH207 (it may be absolute)
        found = [(name, self.root / name) for name in names if (self.root / name).is_file()]
        found = [(name, path) for name, path in found if not self._is_output(path)]
        if not found:
            raise ProblemError(f"no file matches {text} in {self.root}")
        return found

    def _is_output(self, path: Path) -> bool:
        if self.ignored is None:
            return False
        path = path.resolve()
        written = ("records", "solutions", "partial", "results.csv", "sparsevi-batch.json")
        return any(path.is_relative_to(self.ignored / name) for name in written)

    def _required(self, path: Path, text: str) -> Path:
        if self.strict and not os.path.isfile(path):  # noqa: PTH113
            if os.path.isdir(path):  # noqa: PTH112
                raise ProblemError(f"{text} is a folder: name its files with a glob, such as {Path(text, '*.npz')}")
            raise ProblemError(f"there is no file {path}")
        return path

    def _function(self, text: str, module: str, function: str, parameters: dict[str, Any]) -> Input:
        folder = self.root
        if module.endswith(".py"):
            path = self.root / module
            if not path.is_file():
                raise ProblemError(f"there is no file {path}")
            folder, module = path.parent, path.stem
        named = Named(str(folder), module, function)
        key = (named, *parameters)
        if key not in self._modules:
            try:
                answer = self.worker.call(examine, named, list(parameters))
            except Died as death:
                answer = {"fault": f"importing it ended the process: {death}"}
            if "fault" in answer:
                raise ProblemError(f"{text}: {' '.join(answer['fault'].split())}")
            self._modules[key] = (Path(answer["file"]),) if answer["file"] else ()
        identity = ("function", module, function, _digest(parameters))
        source = partial(named, **parameters)
        return Input(_call(text, parameters), function, source, identity, self._modules[key], _plain(parameters))

    def _completed(self, found: Input, job: Job) -> Input:
        """Add the job's vectors and further inputs."""
        given = {name: getattr(job, name) for name in _VECTORS if getattr(job, name) is not None}
        vectors = {name: self._vector(name, value, found) for name, value in given.items()}
        patterns = [job.inputs] if isinstance(job.inputs, str | os.PathLike) else job.inputs
        files = [value for value in vectors.values() if isinstance(value, Path)]
        files += [path for pattern in patterns for _, path in self._files(os.fspath(pattern))]
        stated = [(name, value.name if isinstance(value, Path) else plain(value)) for name, value in vectors.items()]
        return replace(
            found,
            identity=(*found.identity, *stated),
            files=(*found.files, *files),
            parameters=found.parameters | dict(stated),
            vectors=vectors,
        )

    def _vector(self, name: str, value: object, found: Input) -> Path | float:
        if isinstance(value, bool) or not isinstance(value, str | os.PathLike | int | float):
            raise ProblemError(f"{name} must be a file or a number, not {value!r:.60}")
        with suppress(ValueError, TypeError):
            return float(value)  # type: ignore[arg-type]
        text = str(value)
        if found.identity[0] == "file":
            problem = found.files[0]
            text = text.replace("{folder}", str(problem.parent)).replace("{stem}", problem.name.partition(".")[0])
        return self._required(self.root / os.path.expanduser(text), text)  # noqa: PTH111


def _file(label: str, path: Path) -> Input:
    model = unpacked_name(path)
    names = (model.with_suffix(".row"), model.with_suffix(".col")) if model.suffix.lower() == ".nl" else ()
    return Input(label, path.stem, str(path), ("file", path.name), (path, *names))


def _gallery_entry(text: str, parameters: dict[str, Any]) -> Input:
    """Names and types are checked here. Ranges show only when the entry is built."""
    from .. import gallery

    name, _, typed = text.partition(":")
    entry, values = gallery.entries()[name], {}
    pairs = [
        (key.strip(), value.strip()) for key, _, value in (item.partition("=") for item in typed.split(",") if item)
    ]
    for key, value in [*pairs, *parameters.items()]:
        if key not in entry.parameters:
            raise unknown(f"{name} parameter", key, entry.parameters)
        if key in values:
            raise ProblemError(f"{text}: {key} is given twice")
        values[key] = convert(key, value, get_type_hints(entry.build)[key])
    label = text if not parameters else f"{name}:{','.join(f'{key}={plain(value)}' for key, value in values.items())}"
    source = partial(gallery.load, name, **values)
    return Input(label, label, source, ("gallery", name, _digest(values)), (), _plain(values))


def _object(problem: Any, parameters: dict[str, Any]) -> Input:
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
    except Exception as error:  # whatever the object's own __reduce__ raises
        raise ProblemError(f"{label} cannot be sent to a worker process: {error}") from None
    source = partial(unpack, packed, [os.path.abspath(entry) for entry in sys.path])  # noqa: PTH100
    identity = ("object", _fingerprint.of_object(problem), _digest(parameters))
    return Input(label, title, source, identity, files, _plain(parameters))


def _module_file(function: object) -> tuple[Path, ...]:
    """An importable function travels by name, so its code is known by its file. One from __main__ travels whole."""
    module = getattr(function, "__module__", "__main__")
    file = None if module == "__main__" else getattr(sys.modules.get(module), "__file__", None)
    return (Path(file).absolute(),) if file else ()


def _digest(parameters: dict[str, Any]) -> str:
    """Plain values are digested as JSON, which is the same in every version of Python."""
    try:
        return _fingerprint.of_value(parameters)
    except (TypeError, ValueError):
        return _fingerprint.of_object(sorted(parameters.items()))


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(value) for name, value in parameters.items()}


def _call(function: str, parameters: dict[str, Any]) -> str:
    arguments = ", ".join(f"{name}={value}" for name, value in _plain(parameters).items())
    return f"{function}({arguments})" if arguments else function
