"""A module as users give it: a file of cell values or of datasheet values, or a packaged name."""

import os
from dataclasses import replace

from ..models.cell import Cell
from ..models.datasheet import Datasheet, fit_cell
from ..models.errors import InputError
from ..models.module import MOST_CELLS, Module, require_count
from .packaged import module_file
from .readers.settings import arguments_for, checked, read_toml
from .readers.text import naming

_LAYOUT = {"rows": int, "columns": int, "bypass_diodes": int}
_OTHERS = {"name": str, "half_cut": bool, "cell": dict, "datasheet": dict, "bypass": dict}
# What a datasheet does not tell, and so may stand in [cell] beside one.
_REVERSE_BIAS = ("resistance_shunt", "breakdown_factor", "breakdown_exp", "breakdown_voltage")


class PVModule(Module):
    """`rows` × `columns` cells in series, with `bypass_diodes` diodes that share the rows equally.

    Make one with `load`, with `from_datasheet`, or from a `Cell`.
    """

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "PVModule":
        """Read a module file, or a packaged module such as `tenesol-te2200-250`."""
        path = module_file(source)
        with naming(path):
            values = checked(read_toml(path), _LAYOUT | _OTHERS, required=_LAYOUT)
            if values.pop("half_cut", False):
                raise InputError("half_cut = true is not supported: every cell must be in series")
            values.setdefault("name", path.stem)
            values |= checked(values.pop("bypass", {}), {"forward_voltage": float}, (), "bypass")
            if "datasheet" in values:
                kinds = dict.fromkeys(_REVERSE_BIAS, float)
                values |= checked(values.pop("cell", {}), kinds, (), "cell")
                sheet = arguments_for(Datasheet, values.pop("datasheet"), "datasheet")
                return cls.from_datasheet(**sheet, **values)
            if "cell" not in values:
                raise InputError("needs a [datasheet] table or a [cell] table")
            return cls(cell=Cell(**arguments_for(Cell, values.pop("cell"), "cell")), **values)

    @classmethod
    def from_datasheet(
        cls,
        *,
        i_sc: float,
        v_oc: float,
        i_mp: float,
        v_mp: float,
        rows: int,
        columns: int,
        bypass_diodes: int,
        alpha_sc: float = 0.0,
        beta_voc: float | None = None,
        forward_voltage: float = Module.forward_voltage,
        name: str = "",
        resistance_shunt: float | None = None,
        breakdown_factor: float = Cell.breakdown_factor,
        breakdown_exp: float = Cell.breakdown_exp,
        breakdown_voltage: float = Cell.breakdown_voltage,
    ) -> "PVModule":
        """Fit the cell to a datasheet, with `alpha_sc` in A/K and `beta_voc` in V/K.

        The last four are one cell's, and set its behaviour in reverse bias.
        """
        require_count("rows", rows, 1, MOST_CELLS)
        require_count("columns", columns, 1, MOST_CELLS)
        sheet = Datasheet(
            i_sc=i_sc, v_oc=v_oc, i_mp=i_mp, v_mp=v_mp, alpha_sc=alpha_sc, beta_voc=beta_voc
        )
        cell = replace(
            fit_cell(sheet, rows * columns, resistance_shunt),
            breakdown_factor=breakdown_factor,
            breakdown_exp=breakdown_exp,
            breakdown_voltage=breakdown_voltage,
        )
        return cls(
            cell=cell,
            rows=rows,
            columns=columns,
            bypass_diodes=bypass_diodes,
            forward_voltage=forward_voltage,
            name=name,
        )
