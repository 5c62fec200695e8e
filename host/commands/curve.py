"""`pvhil curve`."""

from pathlib import Path
from typing import Any

import numpy as np

from ...models.module import Scene
from .. import terminal
from ..board import Board
from ..output import write_csv
from ..packaged import module_file, shade_file
from ..pv_module import PVModule
from ..readers.shade import read_shade
from ..results import Diagnosis, EmulatedCurve
from ..wording import printable
from .diagnose import verdict_record
from .session import Session, check_outputs


def run(
    session: Session,
    module_name: str,
    irradiance: float,
    temperature: float,
    shade_name: str | None,
    points: int,
    out: Path | None,
    plot: Path | None,
) -> None:
    module = PVModule.load(module_name)
    shade = None if shade_name is None else read_shade(shade_name, module)
    scene = Scene.of(module, irradiance, temperature, shade)
    inputs = [module_file(module_name), *([] if shade_name is None else [shade_file(shade_name)])]
    check_outputs(inputs, plot, out)

    with session.connect() as board:
        curve, diagnosis = examine(board, scene, points)
    if out is not None:
        write_csv(out, {"v": curve.v, "i": curve.i})
    if plot is not None:
        draw(plot, session, scene, curve, diagnosis)
    if session.json:
        terminal.emit(record(session, curve, diagnosis))
    else:
        show(session, scene, curve, diagnosis)


def examine(board: Board, scene: Scene, points: int) -> tuple[EmulatedCurve, Diagnosis]:
    curve = board.emulate(scene.module, scene.irradiance, scene.temperature, scene.shade, points)
    return curve, board.diagnose(curve)


def record(session: Session, curve: EmulatedCurve, diagnosis: Diagnosis) -> dict[str, Any]:
    cycles = {"curve": None, "detector": None, **curve.cycles, **diagnosis.cycles}
    return {
        **verdict_record(diagnosis),
        **{key: getattr(curve, key) for key in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")},
        "cycles": cycles,
        "port": session.port,
        **{key: getattr(curve, key).tolist() for key in ("v", "i", "cell_heat")},
    }


def show(session: Session, scene: Scene, curve: EmulatedCurve, diagnosis: Diagnosis) -> None:
    clear_v = np.linspace(0, diagnosis.v_oc_reference or 0, len(diagnosis.i_reference))
    terminal.out.print(printable(_title(session, scene)), style="bold")
    terminal.show_curve(curve, scene.shade, float(np.max(clear_v * diagnosis.i_reference)))
    terminal.show_verdict(diagnosis)
    if curve.cycles:
        terminal.out.print(
            f"The gateware took {curve.cycles['curve']:,} cycles for the curve and "
            f"{diagnosis.cycles['detector']:,} for the verdict.",
            style="dim",
        )


def draw(
    path: Path, session: Session, scene: Scene, curve: EmulatedCurve, diagnosis: Diagnosis
) -> None:
    from ..plots import plot_emulated

    plot_emulated(path, _title(session, scene), curve, scene.shade, diagnosis)


def _title(session: Session, scene: Scene) -> str:
    weather = f"{scene.irradiance:g} W/m² and {scene.temperature:g} °C"
    return f"{scene.module.name} at {weather}, on {terminal.source(session.port)}"
