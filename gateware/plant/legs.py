"""Average the switches over each step, to the clock cycle."""

from amaranth.hdl import Array, Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...models.plant.terms import LEGS, SHARES, SWITCHES, WEIGHTS, WHOLE_WEIGHT
from .formats import FRAME, WEIGHT


class Legs(wiring.Component):
    """Count the cycles of a frame that each leg spends in each state. `weights` hold for the next.

    A switch in `opens` never conducts, and one in `shorts` always does. After a reset every weight
    is zero, so the first frame changes nothing.
    """

    frame: In(FRAME)
    gates: In(len(SWITCHES))
    opens: In(len(SWITCHES))
    shorts: In(len(SWITCHES))
    weights: Out(WEIGHT).array(len(WEIGHTS))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        conducts = self.gates & ~self.opens | self.shorts
        with m.If(self.frame.ending):
            m.d.sync += self.weights[0].raw.eq(WHOLE_WEIGHT)
        for leg, (upper, lower) in LEGS.items():
            state = Cat(0 if upper is None else conducts[upper], conducts[lower])
            for share, halves in SHARES.items():
                so_far = Signal(WEIGHT.width, name=f"{leg}_{share}")
                counted = so_far + Array(halves)[state]
                with m.If(self.frame.ending):
                    weight = self.weights[WEIGHTS.index(f"{leg}.{share}")]
                    m.d.sync += [weight.raw.eq(counted), so_far.eq(0)]
                with m.Elif(self.frame.running):
                    m.d.sync += so_far.eq(counted)
        return m
