"""Dense problems and vectors in JSON."""

import json
from typing import Any

from ...errors import ProblemError
from ..arrays import UNNAMED, Arrays
from ..opening import announce_legacy_names, decode_legacy
from ..versions import check_version
from .numbers import plain_number

# Text among numbers is refused later. Until then numpy would give every cell the width of the longest text.
KEPT_CHARACTERS = 8


def read_json(text: str) -> Arrays:
    try:
        document = json.loads(decode_legacy(text))
    except json.JSONDecodeError as error:
        raise ProblemError(f"line {error.lineno}: not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError) as error:
        raise ProblemError(f"not usable JSON ({error})") from None
    if not isinstance(document, dict):
        return Arrays({UNNAMED: _with_numbers(document)})
    check_version(document.pop("format_version", 1))
    if isinstance(document.get("names"), list):
        announce_legacy_names(document["names"], text)
    given = {name: values for name, values in document.items() if values is not None}
    return Arrays({name: values if name == "names" else _with_numbers(values) for name, values in given.items()})


def _with_numbers(values: Any) -> Any:
    """Strict JSON has no infinity, so people write it as text, such as "inf"."""

    def convert(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        return value[:KEPT_CHARACTERS] if (number := plain_number(value)) is None else number

    def in_row(row: Any) -> Any:
        return list(map(convert, row)) if isinstance(row, list) and str in set(map(type, row)) else convert(row)

    is_matrix = isinstance(values, list) and len(values) > 0 and isinstance(values[0], list)
    return list(map(in_row, values)) if is_matrix else in_row(values)
