"""V(I) of cells in series with their bypass diodes (thesis eq. 2.12-2.14)."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..fixed import Fixed, Q, choose, larger, total
from ..formats import CELL_CURRENT, VOLTAGE
from ..pipeline import Pipeline
from .cell import KNOT_WRITE, CellLane
from .loader import BATCH, BATCH_WRITE, LANES, MOST_BATCHES

BYPASS_DROP = Q(VOLTAGE.integer - 1, VOLTAGE.fraction)
SUM = Q(25, VOLTAGE.fraction, signed=True)  # holds every batch at its most negative
ADDER_INPUTS = 4  # what one stage of the adder tree takes

# Currents go in; their voltages come back in order, and cannot be stalled.
PROBE = wiring.Signature(
    {
        "current": Out(stream.Signature(CELL_CURRENT)),
        "voltage": In(stream.Signature(VOLTAGE, always_ready=True)),
    }
)


class Series(wiring.Component):
    """The terminal voltage at a given current: Σ groups max(Σ cells (Vd − I·Rs), −`bypass_drop`).

    Throughput: one batch of cells a cycle. Latency: the number of batches, plus 16 cycles. The
    voltage saturates, and `overflow` pulses if it does so upward.
    """

    knot: In(KNOT_WRITE)
    load: In(BATCH_WRITE)
    bypass_drop: In(BYPASS_DROP)
    probe: In(PROBE)
    overflow: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        request, reply = self.probe.current, self.probe.voltage

        index, last_index = Signal(range(MOST_BATCHES)), Signal(range(MOST_BATCHES))
        with m.If(self.load.lane.any()):
            m.d.sync += last_index.eq(self.load.index)
        m.d.comb += request.ready.eq(index == last_index)
        with m.If(request.valid):
            m.d.sync += index.eq(index + 1)
            with m.If(request.ready):
                m.d.sync += index.eq(0)

        def stored(name: str, shape: object, value: object, enable: object) -> object:
            m.submodules[name] = memory = Memory(shape=shape, depth=MOST_BATCHES, init=[])
            write, read = memory.write_port(), memory.read_port()
            m.d.comb += [write.en.eq(enable), write.addr.eq(self.load.index), write.data.eq(value)]
            m.d.comb += read.addr.eq(index)
            return read.data

        pipe = Pipeline(
            m, valid=request.valid, last=request.valid & request.ready, current=request.payload
        )
        pipe.join(1, batch=stored("batches", BATCH, self.load.batch, self.load.lane.any()))
        lanes = [CellLane() for _ in range(LANES)]
        for number, lane in enumerate(lanes):
            m.submodules[f"lane_{number}"] = lane
            wiring.connect(m, wiring.flipped(self.knot), lane.knot)
            photocurrent = stored(
                f"light_{number}", CELL_CURRENT, self.load.photocurrent, self.load.lane[number]
            )
            m.d.comb += [lane.photocurrent.eq(photocurrent), lane.current.eq(pipe.current)]

        # The series resistance is multiplied out while the lanes work.
        pipe.stage(used=pipe.batch.used, ends_group=pipe.batch.ends_group)
        pipe.join(CellLane.LATENCY - 1 - pipe.MULTIPLY_LATENCY)
        pipe.multiply(drop=(pipe.batch.resistance, pipe.current))
        cells = [choose(pipe.used[number], lane.voltage, 0) for number, lane in enumerate(lanes)]
        parts = {
            f"part_{first}": total(cells[first : first + ADDER_INPUTS])
            for first in range(0, LANES, ADDER_INPUTS)
        }
        pipe.stage(**parts, drop=pipe.drop.floor(VOLTAGE.fraction))
        pipe.stage(batch_voltage=total([getattr(pipe, name) for name in parts]) - pipe.drop)

        group = _accumulate(m, "group", pipe.batch_voltage, pipe.valid, pipe.ends_group)
        pipe.join(1, group=group)
        pipe.stage(clamped=larger(pipe.group, -self.bypass_drop))
        terminals = _accumulate(m, "string", pipe.clamped, pipe.valid & pipe.ends_group, pipe.last)
        pipe.join(1, terminals=terminals)
        m.d.sync += [
            reply.valid.eq(pipe.last),
            reply.payload.eq(terminals.saturate(VOLTAGE)),
            self.overflow.eq(pipe.last & terminals.overflows(VOLTAGE) & ~terminals.negative),
        ]
        return m


def _accumulate(m: Module, name: str, term: Fixed, valid: Signal, closes: Signal) -> Fixed:
    """A running sum, which is whole one cycle after the term that `closes` it."""
    running = Signal(SUM, name=f"{name}_sum")
    fresh = Signal(init=1, name=f"{name}_fresh")
    with m.If(valid):
        m.d.sync += [running.eq((choose(fresh, 0, running) + term).narrow(SUM)), fresh.eq(closes)]
    result: Fixed = running
    return result
