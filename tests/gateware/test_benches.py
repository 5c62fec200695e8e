"""Each core's exported Verilog under its cocotb bench."""

import pytest

from benches import link
from pvhil.gateware.detector.core import Detector
from pvhil.gateware.emulator.core import Emulator
from pvhil.gateware.link.core import Link
from pvhil.gateware.signature import Inverter
from pvhil.gateware.top import Top
from pvhil.gateware.tracer import Tracer
from pvhil.gateware.verilog import to_verilog
from pvhil.sim.bench import run_bench

CORES = {
    "top": Top,
    "emulator": Emulator,
    "detector": Detector,
    "inverter": Inverter,
    "tracer": Tracer,
    "link": lambda: Link(link.DIVISOR, link.TIMEOUT),
}


@pytest.mark.parametrize("name", CORES)
def test_bench(name, tmp_path):
    run_bench(to_verilog(CORES[name](), "core"), "core", f"benches.{name}", tmp_path)
