"""Turn the list of cells into batches: as many cells as are evaluated in one cycle."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ...models.module import MOST_CELLS
from ..fixed import Q, choose
from ..formats import CELL_CURRENT, CELL_RESISTANCE, LIGHT
from ..pipeline import Pipeline
from ..table import write_port

LANES = 12  # two batches hold a substring of 20 or 24 cells
MOST_BATCHES = 512
BATCH_RESISTANCE = Q(CELL_RESISTANCE.integer + LANES.bit_length(), CELL_RESISTANCE.fraction)

CELL = data.StructLayout({"light": LIGHT, "ends_group": 1})
# A batch never spans two bypass diodes. `used` marks its lanes, and `resistance` is their sum.
BATCH = data.StructLayout({"used": LANES, "ends_group": 1, "resistance": BATCH_RESISTANCE})

# One cell into its `lane` (one-hot) of batch `index`. The last write to a batch describes it whole.
BATCH_WRITE = wiring.Signature(
    {
        "lane": Out(LANES),
        "index": Out(range(MOST_BATCHES)),
        "photocurrent": Out(CELL_CURRENT),
        "batch": Out(BATCH),
    }
)


class SceneLoader(wiring.Component):
    """Give each of the first `count` cells its photocurrent, δ · Iph, and a place in a batch.

    `done` pulses `count` + 5 cycles after `start`. `overflow` pulses if δ · Iph saturates or the
    batches run out.
    """

    cell: In(write_port((MOST_CELLS - 1).bit_length(), CELL))
    count: In(range(1, MOST_CELLS + 1), init=1)
    photocurrent: In(CELL_CURRENT)
    resistance: In(CELL_RESISTANCE)
    start: In(1)
    write: Out(BATCH_WRITE)
    done: Out(1)
    overflow: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.cells = cells = Memory(shape=CELL, depth=MOST_CELLS, init=[])
        store, fetch = cells.write_port(), cells.read_port()
        m.d.comb += [
            store.en.eq(self.cell.enable),
            store.addr.eq(self.cell.index),
            store.data.eq(self.cell.data),
        ]

        reading = Signal()
        last = fetch.addr + 1 == self.count
        with m.If(self.start):
            m.d.sync += [reading.eq(1), fetch.addr.eq(0)]
        with m.Elif(reading):
            m.d.sync += [reading.eq(~last), fetch.addr.eq(fetch.addr + 1)]

        pipe = Pipeline(m, valid=reading, last=reading & last)
        pipe.join(1, cell=fetch.data)
        pipe.stage(light=pipe.cell.light, ends_group=pipe.cell.ends_group | pipe.last)
        pipe.multiply(photocurrent=(pipe.light, self.photocurrent))

        out, opens_batch = self.write, Signal()
        next_lane = Signal(LANES)
        advances = opens_batch & ~(out.batch.used == 0)
        so_far = choose(opens_batch, 0, out.batch.resistance)
        m.d.sync += [out.lane.eq(0), self.done.eq(pipe.last), self.overflow.eq(0)]
        with m.If(self.start):
            m.d.sync += [out.index.eq(0), out.batch.used.eq(0), opens_batch.eq(1), next_lane.eq(1)]
        with m.Elif(pipe.valid):
            closes = pipe.ends_group | next_lane[-1]
            full = advances & (out.index == MOST_BATCHES - 1)
            m.d.sync += [
                out.lane.eq(next_lane),
                out.index.eq(out.index + (advances & ~full)),
                out.photocurrent.eq(pipe.photocurrent.saturate(CELL_CURRENT)),
                out.batch.used.eq(next_lane | (next_lane - 1)),
                out.batch.ends_group.eq(pipe.ends_group),
                out.batch.resistance.eq((so_far + self.resistance).narrow(BATCH_RESISTANCE)),
                self.overflow.eq(full | pipe.photocurrent.overflows(CELL_CURRENT)),
                opens_batch.eq(closes),
                next_lane.eq(Cat(closes, next_lane[:-1] & (~closes).replicate(LANES - 1))),
            ]
        return m
