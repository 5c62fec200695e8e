"""Average the switches over each step, to the clock cycle."""

from amaranth.hdl import Array, Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...models.plant.terms import FROM_ZERO, LEGS, SHARES, SWITCHES, WEIGHTS, WHOLE_WEIGHT
from .formats import FRAME, WEIGHT


class Legs(wiring.Component):
    """Count the cycles of a frame that each leg spends in each state. `weights` hold for the next.

    A switch in `opens` never conducts, and one in `shorts` always does, unless it had failed
    before it was `spared`. After a reset every weight is zero, so the first frame changes nothing.
    """

    frame: In(FRAME)
    gates: In(len(SWITCHES))
    opens: In(len(SWITCHES))
    shorts: In(len(SWITCHES))
    spared: In(len(SWITCHES))
    weights: Out(WEIGHT).array(len(WEIGHTS))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        failures, cured = Cat(self.opens, self.shorts), Signal(2 * len(SWITCHES))
        was_spared = Signal.like(self.spared)
        replaced = (self.spared & ~was_spared).replicate(2)
        m.d.sync += [was_spared.eq(self.spared), cured.eq(failures & (cured | replaced))]
        acting = failures & ~cured
        conducts = self.gates & ~acting[: len(SWITCHES)] | acting[len(SWITCHES) :]
        with m.If(self.frame.ending):
            m.d.sync += self.weights[0].raw.eq(WHOLE_WEIGHT)
        for leg, (upper, lower) in LEGS.items():
            state = Cat(0 if upper is None else conducts[upper], conducts[lower])
            so_far = {
                name: Signal(WEIGHT.width, name=f"{leg}_{name}") for name in (*SHARES, *FROM_ZERO)
            }
            counted = {name: so_far[name] + Array(halves)[state] for name, halves in SHARES.items()}
            counted["resting"] = Mux(state.any(), 0, so_far["resting"] + 2)
            counted["awake"] = so_far["awake"] + 2 - Mux(state.any(), so_far["resting"], 0)
            for name, total in counted.items():
                with m.If(self.frame.ending):
                    weight = self.weights[WEIGHTS.index(f"{leg}.{name}")]
                    m.d.sync += [weight.raw.eq(total), so_far[name].eq(0)]
                with m.Elif(self.frame.running):
                    m.d.sync += so_far[name].eq(total)
        return m
