"""Divide a stream of currents by one current, such as Isc."""

from amaranth.hdl import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..divider import Divider
from ..fixed import Q
from ..formats import CURRENT
from ..pipeline import Pipeline

MAGNITUDE = Q(CURRENT.integer - 1, CURRENT.fraction)
INVERSE = Q(14, 27)  # 1/A: 18 bits or more, from 61 µA up
ONE = Q(1, 0)


class Normaliser(wiring.Component):
    """`ratio` = `current` / `unit`, saturated.

    `start` reads `unit`, which must be positive, and `done` pulses 42 cycles later, when its
    inverse is ready. From then on, latency: 3 cycles; throughput: one ratio a cycle.
    """

    LATENCY = Pipeline.MULTIPLY_LATENCY + 1

    def __init__(self, ratio: Q) -> None:
        super().__init__(
            {
                "start": In(1),
                "unit": In(CURRENT),
                "done": Out(1),
                "current": In(CURRENT),
                "ratio": Out(ratio),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.inverse = inverse = Divider(ONE, MAGNITUDE, INVERSE)
        pipe = Pipeline(m)
        pipe.multiply(ratio=(inverse.quotient, self.current))
        pipe.stage(ratio=pipe.ratio.saturate(self.ratio.shape()))
        m.d.comb += [
            inverse.start.eq(self.start),
            inverse.dividend.eq(1),
            inverse.divisor.eq(self.unit.narrow(MAGNITUDE)),
            self.done.eq(inverse.done),
            self.ratio.eq(pipe.ratio),
        ]
        return m
