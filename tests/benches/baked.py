"""A generated emulator with a scene baked in, and nothing on its bus."""

import cocotb
import numpy as np

from benches.emulator import ask, begin
from pvhil.sim.drivers import ticks
from support.scenes import distance, thesis_scene


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def answers_for_its_scene_after_reset(dut):
    registers = await begin(dut)
    await ticks(dut, 8000)
    scene, voltages = thesis_scene("corner", 700, 40), np.linspace(0, 34, 200)
    assert distance(scene, voltages, (await ask(dut, voltages))[0]).max() < 0.0005
    assert await registers.read("curves") == 1
