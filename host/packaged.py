"""The modules, shade scenes and scenarios that come with pvhil."""

import difflib
import os
from pathlib import Path

from ..models.errors import InputError

EXAMPLES = Path(__file__).with_name("examples")
DEFAULT_MODULE = "tenesol-te2200-250"


def module_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged module of that name."""
    return _find(source, "module", sorted(EXAMPLES.glob("*.toml")))


def shade_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged shade scene of that name."""
    return _find(source, "shade scene", sorted(EXAMPLES.glob("shade/*.csv")))


def scenario_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged scenario of that name."""
    return _find(source, "scenario", sorted(EXAMPLES.glob("scenarios/*.toml")))


def controller_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged controller of that name."""
    return _find(source, "controller", sorted(EXAMPLES.glob("scenarios/*.py")))


def _find(source: str | os.PathLike[str], kind: str, packaged: list[Path]) -> Path:
    path, names = Path(source), {file.stem: file for file in packaged}
    if path.suffix or len(path.parts) > 1 or os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path
    if found := names.get(path.name.lower()):
        return found
    close = difflib.get_close_matches(path.name.lower(), names, n=1)
    hint = f"did you mean {close[0]}?" if close else f"those are {', '.join(names)}"
    raise InputError(f"{os.fspath(source)}: no such file, and no packaged {kind}; {hint}")
