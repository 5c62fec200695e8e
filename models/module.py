"""A module: cells in series, a bypass diode across each group of rows (thesis eq. 2.12-2.14)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .cell import STC_IRRADIANCE, STC_TEMPERATURE, Cell, Junction, require_conditions
from .curve import Curve
from .errors import InputError, require_range

DEFAULT_POINTS = 256
MOST_POINTS = 4096
MOST_CELLS = 4096


def require_count(name: str, value: int, low: int, high: int) -> None:
    """Raise `InputError` unless `value` is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} is {value!r}, but must be a whole number")
    if not low <= value <= high:
        raise InputError(f"{name} is {value}, but must be between {low} and {high}")


@dataclass(frozen=True, kw_only=True)
class Module:
    """`rows` × `columns` equal cells. Each bypass diode is a fixed drop of `forward_voltage`."""

    cell: Cell
    rows: int
    columns: int
    bypass_diodes: int
    forward_voltage: float = 0.5
    name: str = ""

    def __post_init__(self) -> None:
        require_count("rows", self.rows, 1, MOST_CELLS)
        require_count("columns", self.columns, 1, MOST_CELLS)
        require_count("rows × columns", self.cells, 1, MOST_CELLS)
        require_count("bypass_diodes", self.bypass_diodes, 0, self.rows)
        require_range("forward_voltage", self.forward_voltage, 0, 10, "V")
        if self.rows % self.groups:
            raise InputError(
                f"{self.bypass_diodes} bypass diodes cannot share {self.rows} rows equally; "
                "a diode spans whole rows, so rows and columns may be swapped"
            )

    @property
    def cells(self) -> int:
        """The number of cells in series."""
        return self.rows * self.columns

    @property
    def groups(self) -> int:
        """The number of substrings. A module without diodes is one."""
        return max(self.bypass_diodes, 1)


@dataclass(frozen=True, eq=False)
class Scene:
    """A module in given light. `shade` is the grid of δ, the share of light on each cell."""

    module: Module
    irradiance: float
    temperature: float
    shade: Floats

    @classmethod
    def of(
        cls,
        module: Module,
        irradiance: float = STC_IRRADIANCE,
        temperature: float = STC_TEMPERATURE,
        shade: ArrayLike | None = None,
    ) -> "Scene":
        """Check the conditions and the grid. No grid means no shade."""
        require_module(module)
        require_conditions(irradiance, temperature)
        return cls(module, float(irradiance), float(temperature), shade_grid(module, shade))

    def unshaded(self) -> "Scene":
        """The same module and weather with every cell clear."""
        return Scene.of(self.module, self.irradiance, self.temperature)

    @cached_property
    def junction(self) -> Junction:
        """The junction that all the cells share."""
        return self.module.cell.junction(self.temperature)

    @property
    def photocurrent(self) -> float:
        """Iph of a clear cell."""
        return self.module.cell.photocurrent_at(self.irradiance, self.temperature)

    def voltage(self, current: ArrayLike) -> Floats:
        """V(I) at the terminals. It is explicit, and never rises."""
        groups = self._group_voltages(np.asarray(current, dtype=float)[..., np.newaxis])
        total: Floats = np.maximum(groups, self._bypass_voltage).sum(axis=-1)
        return total

    def current(self, voltage: ArrayLike) -> Floats:
        """I(V) from short to open circuit; Isc below that range and 0 above it."""
        target = np.maximum(np.asarray(voltage, dtype=float), 0)
        return _first_crossing(self.voltage, target, self.photocurrent * self.shade.max())

    def curve(self, points: int = DEFAULT_POINTS) -> Curve:
        """`points` evenly spaced voltages from 0 to Voc, and the global maximum."""
        require_count("points", points, 2, MOST_POINTS)
        v = np.linspace(0, max(float(self.voltage(0)), 0), points)
        i = self.current(v)
        i[-1] = 0
        v_mp, i_mp = self._maximum_power_point(i[0])
        return Curve(v=v, i=i, i_sc=float(i[0]), v_oc=float(v[-1]), v_mp=v_mp, i_mp=i_mp)

    def cell_heat(self) -> Floats:
        """The watts that each cell dissipates with the module shorted.

        The cells of a bypassed group carry only the current that holds it at the diode's drop.
        """
        floor = np.full(self.module.groups, self._bypass_voltage)
        currents = _first_crossing(self._group_voltages, floor, float(self.current(0)))
        currents = currents[:, np.newaxis]
        voltages = self._cell_voltages(self.shade.reshape(self.module.groups, -1), currents)
        heat: Floats = np.maximum(-voltages * currents, 0).reshape(self.shade.shape)
        return heat

    @property
    def _bypass_voltage(self) -> float:
        return -self.module.forward_voltage if self.module.bypass_diodes else -math.inf

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """Each group's distinct δ and how many cells have each, padded with counts of 0."""
        found = [
            np.unique(group, return_counts=True)
            for group in self.shade.reshape(self.module.groups, -1)
        ]
        levels, counts = np.zeros((2, len(found), max(len(level) for level, _ in found)))
        for group, (level, count) in enumerate(found):
            levels[group, : len(level)], counts[group, : len(level)] = level, count
        return levels, counts

    def _cell_voltages(self, light: Floats, current: Floats) -> Floats:
        junction = self.junction.voltage(light * self.photocurrent - current)
        return junction - current * self.module.cell.resistance_series

    def _group_voltages(self, current: Floats) -> Floats:
        """Voltages as if there were no diodes. The last axis runs over the groups."""
        levels, counts = self._levels
        total: Floats = (counts * self._cell_voltages(levels, current[..., np.newaxis])).sum(-1)
        return total

    def _maximum_power_point(self, i_sc: float) -> tuple[float, float]:
        """Zoom in on P(I), which is explicit. Knees lie just below the cells' photocurrents."""
        knees = np.unique(self.shade) * self.photocurrent
        i = np.union1d(np.linspace(0, i_sc, 1024), knees[knees < i_sc])
        for _ in range(5):
            best = int(np.argmax(i * self.voltage(i)))
            i_mp = float(i[best])
            i = np.linspace(i[max(best - 1, 0)], i[min(best + 1, len(i) - 1)], 33)
        return max(float(self.voltage(i_mp)), 0), i_mp


def require_module(module: object) -> None:
    if not isinstance(module, Module):
        raise InputError(f"{module!r} is no module; PVModule.load takes a name or a file")


def shade_grid(module: Module, shade: ArrayLike | None) -> Floats:
    """A checked, read-only copy of `shade`."""
    shape = (module.rows, module.columns)
    try:
        grid = np.ones(shape) if shade is None else np.array(shade, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the shade must be a grid of numbers: {error}") from None
    if grid.shape != shape:
        size = " × ".join(map(str, grid.shape)) or "a single number"
        raise InputError(
            f"the shade grid is {size}, but the module has {shape[0]} rows × {shape[1]} columns"
        )
    for row, column in np.argwhere(~((grid >= 0) & (grid <= 1))):
        message = (
            f"row {row + 1}, column {column + 1}: δ is {grid[row, column]:g}, "
            "but must be between 0 (dark) and 1 (clear)"
        )
        if grid.min() >= 0 and 2 <= grid.max() <= 100:
            message += (
                ". The grid looks like per cent, which could mean light or shade: "
                "write the fraction of light that reaches each cell"
            )
        raise InputError(message)
    grid.flags.writeable = False
    return grid


def _first_crossing(falling: Callable[[Floats], Floats], target: Floats, limit: float) -> Floats:
    """Bisect for the least argument, from 0 to `limit`, at which `falling` reaches `target`."""
    low = np.zeros_like(target)
    step = limit
    for _ in range(50):
        step /= 2
        low = np.where(falling(low + step) > target, low + step, low)
    return low
