"""Reading the time or population at risk behind each of some counts."""

from fractions import Fraction

import numpy as np

from exactab.errors import InputError
from exactab.numeric.convert import decimal_text, rational


def positive_exposures(exposures: object, name: str, length: int) -> tuple[Fraction, ...]:
    """A list of `length` positive numbers, read exactly."""
    # Casting a float32 to an object would lengthen its decimal.
    given = exposures.to_numpy() if hasattr(exposures, "to_numpy") else exposures
    values = given if isinstance(given, np.ndarray) else np.array(given, dtype=object)
    if values.shape != (length,):
        raise InputError(
            f"{name} must be {length} numbers, one for each row; got the shape {values.shape}."
        )
    read = tuple(rational(value, f"{name}[{i}]") for i, value in enumerate(values))
    for i, value in enumerate(read):
        if value <= 0:
            raise InputError(
                f"{name}[{i}] is {decimal_text(value, 17)}; an exposure must be positive. Give "
                "the time at risk, not its logarithm, and leave out rows that have none."
            )
    return read
