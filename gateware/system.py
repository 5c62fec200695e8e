"""The instrument that says what the board is, and how its link is doing."""

import hashlib
from functools import cache
from pathlib import Path

from amaranth.hdl import Module
from amaranth.lib.wiring import In

from ..models import cell, detector, module, monitors, plant, signature, thresholds
from ..models.three_phase import symptoms
from .bus import WORD_BITS
from .instrument import Instrument, count
from .link.core import EVENT_BITS, EVENTS
from .registers import Clock, Command, Reading, RegisterMap

_PLANT_CONSTANTS = ("terms", "tracker", "inverter", "supervisor")


@cache
def design_hash() -> int:
    """32 bits of a hash of the gateware's source, with the models that give it constants.

    It is the same for every board, clock and choice of instruments, and it needs no elaboration,
    so the host can check it on every connection.
    """
    sources = sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix)
    sources += sorted(Path(monitors.__file__).parent.glob("*.py"), key=Path.as_posix)
    sources += [Path(plant.__file__).with_stem(name) for name in _PLANT_CONSTANTS]
    others = (cell, detector, module, signature, thresholds, symptoms)
    sources += [Path(str(model.__file__)) for model in others]
    digest = hashlib.sha256()
    for source in sources:
        digest.update(source.read_text(encoding="utf-8").encode())
    return int.from_bytes(digest.digest()[:4])


class System(Instrument):
    """Identity, time and the link's counters. `design` stays at address 0 in every version."""

    NAME = "system"
    SLOT = 0
    REGISTERS = RegisterMap(
        Reading("design", "A hash of the gateware's source.", WORD_BITS),
        Reading("instruments", "Bit n is set if slot n holds its instrument.", WORD_BITS),
        Reading("clock", "The nominal clock frequency.", WORD_BITS, "Hz"),
        Clock("uptime", "Cycles since reset."),
        Command("clear", "Zero the counters below, which otherwise stop when full."),
        *(Reading(name, doc, WORD_BITS) for name, doc in EVENTS.items()),
    )

    events: In(EVENT_BITS)

    def __init__(self, clock: int, slots: list[int]) -> None:
        self._clock, self._slots = clock, slots
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        registers = self.add_registers(m)
        m.d.comb += [
            registers.design.eq(design_hash()),
            registers.instruments.eq(sum(1 << slot for slot in self._slots)),
            registers.clock.eq(self._clock),
        ]
        for name in EVENTS:
            count(m, getattr(registers, name), self.events[name], clear=registers.clear)
        return m
