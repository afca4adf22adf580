"""Cases from paths and dictionaries. A dictionary becomes TOML, and so is read as any file is."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import numbers
from .errors import InputError

FilePath = str | os.PathLike[str]
Case = FilePath | Mapping[str, Any]
Settings = Mapping[str, Any]
# A path, the text unless that is in the file, and settings as KEY=VALUE.
Given = tuple[str, str | None, list[str]]

DEEPEST = 32


def quantity(values: ArrayLike, unit: str) -> Any:
    """Numbers with a unit, as a case wants them: `quantity([[1, 2, 3]], "um")` is `[["1.0 um", ...]]`."""
    array = numbers("values", values)
    return np.array([f"{value!r} {unit}" for value in array.ravel().tolist()]).reshape(array.shape).tolist()


def text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def key(name: object) -> str:
    return str(name) if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else text(str(name))


def inline(value: Any, place: str, depth: int = 0) -> str:
    if depth > DEEPEST:
        raise InputError(f"{place[:100]}: this nests too deeply, or holds itself")
    match value.tolist() if isinstance(value, np.ndarray | np.generic) else value:
        case bool(flag):
            return "true" if flag else "false"
        case int(number) | float(number):
            return repr(number)
        case str(words):
            return text(words)
        case os.PathLike() as path:
            return text(os.fsdecode(path))
        case Mapping() as table:
            entries = (f"{key(name)} = {inline(each, f'{place}.{name}', depth + 1)}" for name, each in table.items())
            return "{ " + ", ".join(entries) + " }"
        case list() | tuple() | range() as items:
            return "[" + ", ".join(inline(each, place, depth + 1) for each in items) + "]"
    raise InputError(f"{place}: a case holds numbers, text, lists and dictionaries, but not {type(value).__name__}")


def lines(table: Mapping[str, Any], path: str = "") -> list[str]:
    """A line a key, so that a message can quote it."""
    found = []
    for name, value in table.items():
        place = path + key(name)
        is_table = isinstance(value, Mapping) and value and place.count(".") < 4
        found += lines(value, place + ".") if is_table else [f"{place} = {inline(value, place)}"]
    return found


def given(case: Case, settings: Settings | None) -> Given:
    changes = [f"{name}={inline(value, name)}" for name, value in (settings or {}).items()]
    if isinstance(case, Mapping):
        return "case", "\n".join(lines(case)) + "\n", changes
    return os.fspath(case), None, changes
