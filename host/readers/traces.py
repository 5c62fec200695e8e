"""Read a recording of a converter piece by piece, so that its length costs no memory."""

import io
import os
import warnings
from collections.abc import Iterator, Mapping
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from ...models.arrays import Floats
from ...models.errors import InputError, require_range
from ...models.monitors.converter import Converter
from .columns import name_and_unit, unit_scale
from .table import Row, Table, quoted
from .text import naming, text_lines

TIME = "t"
TIME_NAMES = ("t", "time", "times", "second", "seconds", "zeit")
ROWS_A_PIECE = 8192
HEAD_LINES = 200  # the header must be among these


def read_trace(
    path: str | os.PathLike[str],
    converter: Converter,
    columns: Mapping[str, str] | None = None,
    gate_threshold: float | None = None,
) -> Iterator[dict[str, Floats]]:
    """The file's rows as pieces for `Board.watch`, in SI units.

    `columns` maps our names to the file's, such as `{"v_a": "CH1"}`. With a `gate_threshold`, a
    gate column is a voltage, and on above it.
    """
    units = {TIME: "s", **dict.fromkeys(converter.GATES, "V"), **converter.SENSORS}
    for name in sorted(set(columns or {}) - set(units)):
        raise InputError(f"no signal is called {name!r}; they are {', '.join(units)}")
    if gate_threshold is not None:
        require_range("the gate threshold", gate_threshold, -1e3, 1e3, "V")
    with naming(os.fspath(path)), text_lines(Path(path)) as lines:
        head = list(islice(lines, HEAD_LINES))
        table = Table.parse("".join(head))
        places, scales, last_line = _header(table, units, columns or {})
        rest = chain(head[last_line:], lines)
        first_line = last_line + 1
        while piece := list(islice(rest, ROWS_A_PIECE)):
            values = _numbers(table, piece, first_line, places)
            first_line += len(piece)
            signals = {name: values[:, n] * scales[name] for n, name in enumerate(places)}
            if gate_threshold is not None:
                signals |= {
                    gate: np.heaviside(signals[gate] - gate_threshold, 0)
                    for gate in converter.GATES
                }
            yield signals


def _header(
    table: Table, units: Mapping[str, str], renamed: Mapping[str, str]
) -> tuple[dict[str, int], dict[str, float], int]:
    """Each signal's column and its scale to SI, and the last line before the data."""
    if not table.rows:
        raise InputError("is empty")
    candidates = list(pairwise([*table.rows, Row(0, [])]))
    header, below = max(candidates, key=lambda pair: len(_places(pair[0], units, renamed)))
    places = _places(header, units, renamed)
    if missing := [name for name in units if name not in places]:
        wanted = ", ".join(quoted(renamed.get(name, name)) for name in missing)
        present = ", ".join(map(quoted, header.cells[:20]))
        raise InputError(
            f"row {header.line} has no column {wanted}; it has {present}. "
            f"Name the right one with --column {missing[0]}=TITLE"
        )
    has_units = bool(below.cells) and all(table.number(cell) is None for cell in below.cells)
    scales: dict[str, float] = {}
    for name, found in places.items():
        if len(found) > 1:
            raise InputError(f"row {header.line} has {len(found)} columns for {name}; keep one")
        if twin := next((other for other in scales if places[other] == found), None):
            raise InputError(f"column {quoted(header[found[0]])} cannot be both {twin} and {name}")
        unit = name_and_unit(header[found[0]])[1] or (below[found[0]] if has_units else "")
        # A current probe's output is labelled in volts, so only the unit's prefix is read.
        scales[name] = unit_scale(unit, header[found[0]])
    return (
        {name: found[0] for name, found in places.items()},
        scales,
        (below if has_units else header).line,
    )


def _places(row: Row, units: Mapping[str, str], renamed: Mapping[str, str]) -> dict[str, list[int]]:
    def key(title: str) -> str:
        return "".join(name_and_unit(title)[0])

    places = {}
    for name in units:
        accepted = {key(renamed[name])} if name in renamed else {key(name)}
        accepted |= set(TIME_NAMES) if name == TIME and name not in renamed else set()
        exact = [n for n, title in enumerate(row.cells) if title == renamed.get(name, name)]
        if found := exact or [n for n, title in enumerate(row.cells) if key(title) in accepted]:
            places[name] = found
    return places


def _numbers(table: Table, lines: list[str], first_line: int, places: Mapping[str, int]) -> Floats:
    """Plain rows are parsed by NumPy. Any others go cell by cell, which can also name a bad one."""
    text = "".join(lines)
    plain = text.replace(",", ".") if table.decimal == "," != table.separator else text
    if table.decimal == "." or "." not in text:
        try:
            with warnings.catch_warnings(action="ignore"):
                delimiter = None if table.separator == " " else table.separator
                return np.loadtxt(
                    io.StringIO(plain),
                    delimiter=delimiter,
                    usecols=list(places.values()),
                    ndmin=2,
                    comments=None,
                )
        except ValueError:
            pass
    rows = []
    for row in table.split(text):
        if row.is_comment:
            continue
        rows.append([table.number(row[column]) for column in places.values()])
        for name, value in zip(places, rows[-1], strict=True):
            if value is None:
                place = f"row {first_line + row.line - 1} of the file, column {name}"
                raise InputError(f"{place}: {quoted(row[places[name]])} is not a number")
    return np.array(rows, dtype=float).reshape(-1, len(places))
