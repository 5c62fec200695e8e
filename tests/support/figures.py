"""The measured figures. The tests hold them to their targets, and `make bench` prints them."""

import numpy as np

import pvhil
from pvhil.models.scene import Scene
from pvhil.models.sweep import clean

from .scenes import REFERENCE, distance, emulate, measured, random_scene, with_cell


def emulator_errors(board, seeds):
    """For each scene: the worst point's distance, the error in maximum power, and the cycles."""
    rows = []
    for seed in seeds:
        scene = random_scene(seed)
        curve = emulate(board, scene)
        power = abs(curve.p_mp / scene.curve(2).p_mp - 1)
        rows.append((distance(scene, curve.v, curve.i).max(), power, curve.cycles["curve"]))
    return np.array(rows).T


def hot_spot_rates(board, seeds):
    """Whether each scene is flagged: those with a cell at 15 W or more, and at 3 W or less."""
    hot, cool = [], []
    for seed in seeds:
        scene = random_scene(seed, irradiance=(300, 1100), temperature=(0, 70))
        heat = scene.cell_heat().max()
        if 3 < heat < 15:
            continue
        diagnosis = board.diagnose(
            measured(scene, noise=0.002, seed=seed),
            module=scene.module,
            irradiance=scene.irradiance,
            temperature=scene.temperature,
            profile=False,
        )
        (hot if heat >= 15 else cool).append("hot_spot_risk" in diagnosis.flags)
    return np.array(hot), np.array(cool)


def bishop88_error(cell, temperature):
    """The largest difference in volts from pvlib, over reverse and forward bias."""
    from pvlib.singlediode import bishop88

    junction = cell.junction(temperature)
    i, v, _ = bishop88(
        np.linspace(0.95 * cell.breakdown_voltage, 0.7, 2000),
        cell.photocurrent,
        junction.saturation_current,
        cell.resistance_series,
        cell.resistance_shunt,
        junction.n_vt,
        breakdown_factor=cell.breakdown_factor,
        breakdown_voltage=cell.breakdown_voltage,
        breakdown_exp=cell.breakdown_exp,
    )
    ours = junction.voltage(cell.photocurrent - i) - i * cell.resistance_series
    return np.abs(ours - v).max()


def pvmismatch_error(shade):
    """The relative difference in maximum power from PVMismatch, with the same cell in both."""
    from pvmismatch import pvcell, pvconstants, pvmodule

    cell, constants = REFERENCE.cell, pvconstants.PVconstants(npts=2001)
    theirs = pvcell.PVcell(
        Rs=cell.resistance_series,
        Rsh=cell.resistance_shunt,
        Isat1_T0=cell.saturation_current,
        Isat2_T0=1e-30,
        Isc0_T0=cell.photocurrent,
        aRBD=cell.breakdown_factor,
        VRBD=cell.breakdown_voltage,
        nRBD=cell.breakdown_exp,
        bRBD=0,
        pvconst=constants,
    )
    layout = pvmodule.standard_cellpos_pat(10, [2, 2, 2])
    module = pvmodule.PVmodule(layout, theirs, constants, Vbypass=-REFERENCE.forward_voltage)
    module.setSuns(shade.ravel())
    # PVMismatch takes Isc where pvhil takes Iph.
    photocurrent = cell.photocurrent * (1 + cell.resistance_series / cell.resistance_shunt)
    ours = Scene.of(with_cell(photocurrent=photocurrent), shade=shade).curve(2).p_mp
    return abs(ours / module.Pmod.max() - 1)


def healthy_set(shared):
    folder = shared / "data" / "iv-healthy"
    return pvhil.PVModule.load(folder / "module.toml"), pvhil.read_curves(folder / "curves.csv")


def healthy_power_errors(shared):
    module, sweeps = healthy_set(shared)
    errors = []
    for sweep in sweeps:
        real = clean(sweep.v, sweep.i)
        modelled = Scene.of(module, sweep.irradiance, sweep.temperature).curve(2)
        errors.append(modelled.p_mp / (real.v_mp * real.i_mp) - 1)
    return np.abs(errors)
