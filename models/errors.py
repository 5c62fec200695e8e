"""The errors that pvhil raises on purpose, and the range check behind most of them."""

import math
from typing import SupportsFloat


class PvhilError(Exception):
    """Base of every pvhil error. The message is complete and meant for a person."""


class InputError(PvhilError, ValueError):
    """A file or a value cannot be used."""


class BoardError(PvhilError):
    """A board, its link or one of its tools failed."""


class InputWarning(UserWarning):
    """An input was usable, but not as it stood. The message says what was done."""


def require_range(name: str, value: float, low: float, high: float, unit: str = "") -> None:
    """Raise `InputError` unless `low <= value <= high`. NaN is in no range."""
    if not isinstance(value, SupportsFloat):
        raise InputError(f"{name} is {value!r}, but must be a number")
    if not low <= value <= high:
        span = f"{low:g} or more" if math.isinf(high) else f"between {low:g} and {high:g}"
        raise InputError(f"{name} is {value:g}, but must be {span} {unit}".rstrip())
