"""One second of healthy operation, from simple stepped circuits with seeded noise."""

import numpy as np

from .circuits import boost, bridge, sensed

SAMPLES, INTERVAL = 1_000_000, 1e-6
TIME = np.arange(SAMPLES) * INTERVAL


def bridge_soak(seed=0):
    """10 kHz PWM at 50 Hz, bipolar and then unipolar, with a load step every 20 ms or so."""
    converter, rng = bridge(400, 0.05, 20, 5e-3, 1e-6, 500, 50), np.random.default_rng(seed)
    carrier, wanted = 2 * abs(2 * (TIME * 9973 % 1) - 1) - 1, 0.9 * np.sin(100 * np.pi * TIME)
    leg_a = wanted > carrier
    leg_b = np.where(TIME < 0.5, ~leg_a, -wanted > carrier)
    gates = [on & np.roll(on, 1) for on in (leg_a, ~leg_a, leg_b, ~leg_b)]
    # The heaviest load clips the current sensors.
    loads = np.repeat(rng.choice([5, 10, 20, 40, 500], 47), SAMPLES // 46)[:SAMPLES]
    rows, i = [], 0.0
    for a1, a2, a3, a4, load in zip(*(x.tolist() for x in (*gates, loads)), strict=True):
        up_a, up_b = a1 or (not a2 and i < 0), a3 or (not a4 and i > 0)
        i_dc = (up_a - up_b) * i
        v_dc = 400 - 0.02 * i_dc
        v_a, v_b = up_a * v_dc - 0.05 * i, up_b * v_dc + 0.05 * i
        rows.append((v_dc, i_dc, v_a, v_b, i))
        i += (v_a - v_b - load * i) * INTERVAL / 5.5e-3
    names = (*converter.GATES, *converter.SENSORS)
    signals = dict(zip(names, (*gates, *np.array(rows).T), strict=True))
    return converter, {"t": TIME} | sensed(converter, signals, seed)


def boost_soak(seed=0):
    """From rest, with a wandering input and a duty that sweeps through both conduction modes."""
    converter = boost(200e-6, 47e-6, 80, 150, 20)
    gate = (np.arange(SAMPLES) % 50) / 50 < 0.3 + 0.28 * np.sin(14 * TIME)
    supply = 30 + 5 * np.sin(90 * TIME)
    rows, i, v = [], 0.0, 0.0
    for on, v_in in zip(gate.tolist(), supply.tolist(), strict=True):
        rows.append((i, v))
        before, i = i, max(i + (v_in - 0.03 * i - (0.02 * i if on else v + 0.7)) / 180, 0)
        v += ((not on) * (before + i) / 2 - v / 88) / 47
    signals = dict(
        zip(("gate", "v_in", "i_l", "v_out"), (gate, supply, *np.array(rows).T), strict=True)
    )
    return converter, {"t": TIME} | sensed(converter, signals, seed)
