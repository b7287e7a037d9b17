"""A result's nested values in Python's own types, and in JSON's."""

import math
import numbers
from collections.abc import Callable, Mapping

import numpy as np

from exactab.numeric.convert import integer_text, nearest_float
from exactab.numeric.types import Json

_LONGEST_JSON_INTEGER = 2**63


def plain(value: object) -> object:
    """Nested data with each long or exact real as its nearest double."""
    return _each(value, _plain)


def strict_json(value: object) -> Json:
    """Nested data in JSON's types, with no NaN, Infinity or integer that a parser would refuse."""

    def leaf(item: object) -> Json:
        item = _plain(item)
        if isinstance(item, complex):
            return {"real": leaf(item.real), "imag": leaf(item.imag)}
        if isinstance(item, float) and not math.isfinite(item):
            return None if math.isnan(item) else str(item)
        if isinstance(item, int) and abs(item) >= _LONGEST_JSON_INTEGER:
            return integer_text(item)
        return item if item is None or isinstance(item, int | float | str) else str(item)

    return _each(value, leaf)


def _plain(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return nearest_float(value)
    return complex(value) if isinstance(value, numbers.Complex) else value


def _each(value: object, convert: Callable[[object], object]) -> object:
    if isinstance(value, Mapping):
        return {str(name): _each(item, convert) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return _each(value.tolist(), convert)
    if isinstance(value, list | tuple):
        return [_each(item, convert) for item in value]
    return convert(value)
