"""Export a core as Verilog: the one text that is simulated, synthesised and handed out."""

import itertools
import re

from amaranth.back import verilog
from amaranth.lib import wiring

_INITIAL_WORD = re.compile(r"    (?P<memory>\S+ ?)\[(?P<index>\d+)\] = (?P<value>\d+'h\w+);")
_SHORTEST_LOOP = 8


def to_verilog(core: wiring.Component, name: str) -> str:
    """Verilog-2005 for `core`, with `clk` and a synchronous `rst`. It holds no source paths."""
    return tidy(verilog.convert(core, name=name, emit_src=False))


def tidy(text: str) -> str:
    """Fold each run of equal memory words into a loop: Yosys writes a line for every word."""
    lines = []
    loops = itertools.count()
    for key, run in itertools.groupby(text.splitlines(), _memory_and_value):
        words = list(run)
        if key is None or len(words) < _SHORTEST_LOOP:
            lines += words
            continue
        first = int(words[0][4 + len(key[0]) + 1 :].partition("]")[0])
        lines += [
            f"    begin : fill_{next(loops)}",
            "      integer word;",
            f"      for (word = {first}; word < {first + len(words)}; word = word + 1)",
            f"        {key[0]}[word] = {key[1]};",
            "    end",
        ]
    return "\n".join(lines) + "\n"


def _memory_and_value(line: str) -> tuple[str, str] | None:
    match = _INITIAL_WORD.fullmatch(line)
    return (match["memory"], match["value"]) if match else None
