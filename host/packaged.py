"""The modules, shade scenes and scenarios that come with pvhil."""

import os
from pathlib import Path

from ..models.errors import InputError, nearest

EXAMPLES = Path(__file__).with_name("examples")
DEFAULT_MODULE = "tenesol-te2200-250"
CLEAR = "clear"  # the shade that needs no file


def module_file(source: str | os.PathLike[str]) -> Path | None:
    """The file at `source`, or else the packaged module of that name.

    None is left to the library.
    """
    path = Path(source)
    is_a_file = not isinstance(source, str) or path.suffix.lower() == ".toml"
    return path if is_a_file or is_there(path) else packaged_modules().get(str(source).lower())


def packaged_modules() -> dict[str, Path]:
    return {file.stem: file for file in sorted(EXAMPLES.glob("*.toml"))}


def shade_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged shade scene of that name."""
    return _find(source, "shade scene", sorted(EXAMPLES.glob("shade/*.csv")))


def scenario_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged scenario of that name."""
    return _find(source, "scenario", sorted(EXAMPLES.glob("scenarios/*.toml")))


def controller_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged controller of that name."""
    return _find(source, "controller", sorted(EXAMPLES.glob("scenarios/*.py")))


def is_there(path: str | Path) -> bool:
    """Whether a file or a pipe has this name. Unlike `Path.exists`, it never raises."""
    return os.path.exists(path) and not os.path.isdir(path)  # noqa: PTH110, PTH112


def _find(source: str | os.PathLike[str], kind: str, packaged: list[Path]) -> Path:
    path, names = Path(source), {file.stem: file for file in packaged}
    if path.suffix or len(path.parts) > 1 or is_there(path):
        return path
    if found := names.get(path.name.lower()):
        return found
    hint = nearest(path.name, names, "packaged ones")
    raise InputError(f"{os.fspath(source)}: no such file, and no packaged {kind}; {hint}")
