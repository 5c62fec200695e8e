"""The whole design through its UART pins at 2 Mbaud, driven by the real host driver."""

import cocotb
import pytest

import pvhil
from pvhil.sim.drivers import start
from support.pins import over_the_uart
from support.scenes import distance, emulate, thesis_scene


@cocotb.test(timeout_time=200, timeout_unit="ms")
async def emulates_and_diagnoses_at_the_real_baud_rate(dut):
    await start(dut, rx=1)
    scene = thesis_scene("corner", 707.89, 30.2)

    def session(board):
        curve = emulate(board, scene, points=18)
        return (
            curve,
            board.diagnose(curve, profile=False),
            board.inverter("00011010"),
            board.status(),
        )

    curve, diagnosis, verdict, status = await over_the_uart(dut.rx, dut.tx, session)
    assert distance(scene, curve.v, curve.i).max() < 0.0002
    model = pvhil.connect("model")
    expected = model.diagnose(emulate(model, scene))
    assert (diagnosis.flags, diagnosis.steps) == (expected.flags, 1)
    assert diagnosis.peaks[0].voltage == pytest.approx(expected.peaks[0].voltage, abs=0.01)
    assert verdict.fault == "S4:short"
    assert set(status.flags) == {
        "detector.partial_shade",
        "detector.hot_spot_risk",
        "inverter.S4:short",
    }
    assert status.counters["link.bad_bytes"] == status.counters["host.resends"] == 0
