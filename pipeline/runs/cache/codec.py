"""Values as a JSON outline plus plain arrays, so that nothing is ever unpickled.

Decoding builds only the listed library types, and records that our own packages define.
"""

import dataclasses
import importlib
from collections.abc import Callable, Mapping
from datetime import date, datetime
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from pydantic import BaseModel

from pipeline.runs.home import PACKAGES

SPARSE_TYPES = ("csr_array", "csc_array", "coo_array", "csr_matrix", "csc_matrix", "coo_matrix")


class Encoder:
    """Collects a value's arrays while `encode` returns its outline."""

    def __init__(self, path_text: Callable[[Path], Any] = str) -> None:
        self.arrays: list[np.ndarray] = []
        self._path_text = path_text

    def encode(self, value: Any) -> Any:
        library = type(value).__module__.partition(".")[0]
        if isinstance(value, Enum):
            return ["enum", _type_name(value), self.encode(value.value)]
        if isinstance(value, np.generic):
            return ["scalar", self.encode(np.asarray(value))]
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, np.ndarray):
            if value.dtype.kind in "OT":
                return ["objects", value.shape, self.encode(value.ravel().tolist())]
            self.arrays.append(value)
            return ["array", len(self.arrays) - 1]
        if isinstance(value, Path):
            return ["path", self._path_text(value)]
        if isinstance(value, date):
            return ["datetime" if isinstance(value, datetime) else "date", value.isoformat()]
        if isinstance(value, BaseModel):
            return ["section", _type_name(value), self.encode(dict(value)), sorted(value.model_fields_set)]
        if dataclasses.is_dataclass(value):
            fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
            return ["record", _type_name(value), self.encode(fields)]
        if isinstance(value, tuple) and hasattr(value, "_asdict"):
            return ["record", _type_name(value), self.encode(value._asdict())]
        if isinstance(value, list | tuple):
            return ["list" if isinstance(value, list) else "tuple", [self.encode(item) for item in value]]
        if type(value).__name__ in SPARSE_TYPES:
            rows = value.tocsr()
            return ["sparse", type(value).__name__, rows.shape, self.encode((rows.data, rows.indices, rows.indptr))]
        if isinstance(value, Mapping):
            return ["dict", [[self.encode(key), self.encode(item)] for key, item in value.items()]]
        if library == "pandas" and type(value).__name__ == "DataFrame":
            columns = {name: value[name].to_numpy() for name in value.columns}
            return ["table", self.encode(columns), self.encode(value.index.to_numpy())]
        if library == "pyproj" and hasattr(value, "to_wkt"):
            return ["crs", value.to_wkt()]
        if library == "shapely":
            return ["shape", value.wkb_hex]
        raise TypeError(f"A cached step cannot take or return a {type(value).__name__}.")


def decode(outline: Any, arrays: Mapping[str, np.ndarray]) -> Any:
    """Rebuild a value. `arrays` is named as `numpy.savez` names positional arrays."""
    match outline:
        case None | bool() | int() | float() | str():
            return outline
        case ["array", position]:
            return arrays[f"arr_{position}"]
        case ["scalar", array]:
            return decode(array, arrays)[()]
        case ["objects", shape, items]:
            return np.fromiter(decode(items, arrays), dtype=object).reshape(shape)
        case ["list", items]:
            return [decode(item, arrays) for item in items]
        case ["tuple", items]:
            return tuple(decode(item, arrays) for item in items)
        case ["dict", pairs]:
            return {decode(key, arrays): decode(item, arrays) for key, item in pairs}
        case ["path", text]:
            return Path(text)
        case ["date", text]:
            return date.fromisoformat(text)
        case ["datetime", text]:
            return datetime.fromisoformat(text)
        case ["enum", name, value]:
            return _own_type(name)(decode(value, arrays))
        case ["record", name, fields]:
            return _own_type(name)(**decode(fields, arrays))
        case ["section", name, fields, given]:
            return _own_type(name).model_construct(set(given), **decode(fields, arrays))
        case ["sparse", name, shape, parts] if name in SPARSE_TYPES:
            return getattr(sp, name)(sp.csr_array(decode(parts, arrays), shape=tuple(shape)))
        case ["table", columns, index]:
            return importlib.import_module("pandas").DataFrame(decode(columns, arrays), index=decode(index, arrays))
        case ["crs", text]:
            return importlib.import_module("pyproj").CRS.from_wkt(text)
        case ["shape", text]:
            return importlib.import_module("shapely").from_wkb(text)
    raise ValueError("not a value of the cache")


def _type_name(value: Any) -> str:
    return f"{type(value).__module__}:{type(value).__qualname__}"


def _own_type(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if module.partition(".")[0] in PACKAGES:
        found = getattr(importlib.import_module(module), attribute)
        is_record = dataclasses.is_dataclass(found) or hasattr(found, "_asdict") or issubclass(found, BaseModel | Enum)
        if is_record and found.__module__ == module:
            return found
    raise ValueError(f"{name} is not one of Foresite's records")
