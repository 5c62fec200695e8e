"""The register writes that put a scene into the emulator."""

import math

import numpy as np

from ...models.cell import STC_IRRADIANCE
from ...models.errors import InputError
from ...models.module import MOST_POINTS, Scene, require_count
from ..formats import CELL_CURRENT, CELL_VOLTAGE, SUNS, VOLTAGE
from ..registers import Write
from .cell import REVERSE_KNOTS, knot_currents
from .loader import LANES, MOST_BATCHES
from .series import BYPASS_DROP

FEWEST_INTERVALS = 1020  # keeps the real-time port, and the maximum, accurate between knots


def scene_writes(scene: Scene, points: int) -> list[Write]:
    """Everything up to `start`, on a grid that has a knot at each of `points` even voltages.

    Raises `InputError` for a scene that the number formats cannot hold.
    """
    require_count("points", points, 2, MOST_POINTS)
    module, cell = scene.module, scene.module.cell
    group = module.cells // module.groups
    forward, reverse = (scene.junction.voltage(side) for side in knot_currents())
    drop = module.forward_voltage if module.bypass_diodes else BYPASS_DROP.highest
    _require_fit(scene, group, float(reverse.min()))
    position = np.arange(module.cells)
    return [
        Write("junction", forward),
        Write("junction", np.maximum(reverse, CELL_VOLTAGE.lowest), REVERSE_KNOTS),
        Write("cells", {"light": scene.shade.ravel(), "ends_group": position % group == group - 1}),
        Write("photocurrent", cell.photocurrent_at(STC_IRRADIANCE, scene.temperature)),
        Write("irradiance", scene.irradiance / STC_IRRADIANCE),
        Write("resistance_series", cell.resistance_series),
        Write("bypass_drop", drop),
        Write("cell_count", module.cells),
        Write("intervals", (points - 1) * math.ceil(FEWEST_INTERVALS / (points - 1))),
    ]


def _require_fit(scene: Scene, group: int, deepest: float) -> None:
    module = scene.module
    if scene.irradiance > SUNS.highest * STC_IRRADIANCE:
        raise InputError(
            f"irradiance is {scene.irradiance:g} W/m², beyond the gateware's number format: "
            f"it must be below {2**SUNS.integer * STC_IRRADIANCE:g} W/m²"
        )
    CELL_CURRENT.encode(scene.photocurrent, "the photocurrent at this irradiance", "A")
    cell_v_oc = float(scene.junction.voltage(scene.photocurrent))
    VOLTAGE.encode(cell_v_oc * module.cells, "the open-circuit voltage", "V")
    if module.groups * math.ceil(group / LANES) > MOST_BATCHES:
        raise InputError(
            f"{module.groups} substrings of {group} cells are too many for the emulator, which "
            f"holds {MOST_BATCHES} batches of up to {LANES} cells of one substring"
        )
    # The table stops at its format's floor, which is harmless if no cell can be driven so far.
    driven = cell_v_oc * group + module.forward_voltage
    if deepest < CELL_VOLTAGE.lowest and -driven < CELL_VOLTAGE.lowest:
        raise InputError(
            f"a substring can drive a cell to {-driven:.0f} V, beyond the gateware's number "
            f"format ({CELL_VOLTAGE.lowest:g} V): give the cells a breakdown above that"
        )
