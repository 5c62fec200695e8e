"""Converters as users give them: a TOML file of their values."""

import os
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, Self

from ..models.monitors import boost, bridge
from .readers.settings import checked, read_toml
from .readers.text import naming


def _values(path: Path, kind: Any) -> dict[str, Any]:
    required = [field.name for field in fields(kind) if field.default is MISSING]
    kinds = {field.name: int if field.type is int else float for field in fields(kind)}
    return checked(read_toml(path), kinds, required)


class _Loadable:
    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a TOML file whose keys are this class's arguments."""
        with naming(os.fspath(path)):
            return cls(**_values(Path(path), cls))


class Bridge(bridge.Bridge, _Loadable):
    """An H-bridge and its sensors. A trace has a1 to a4, v_dc, i_dc, v_a, v_b and i_load."""


class Boost(boost.Boost, _Loadable):
    """A boost converter and its sensors. A trace has gate, v_in, i_l and v_out."""
