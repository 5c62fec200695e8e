"""The modules and shade scenes that come with pvhil."""

import difflib
import os
from dataclasses import dataclass
from pathlib import Path

from ..models.errors import InputError

EXAMPLES = Path(__file__).with_name("examples")
DEFAULT_MODULE = "tenesol-te2200-250"


@dataclass(frozen=True)
class ThesisScene:
    """A shade scene of the thesis, with the weather in which it was measured."""

    shade: str | None
    irradiance: float
    temperature: float
    description: str


THESIS_SCENES = (
    ThesisScene(None, 624, 25, "no shade"),
    ThesisScene("two-rows", 759, 31.2, "one substring in even shade"),
    ThesisScene("two-cells", 387.8, 19, "a shaded cell in two substrings"),
    ThesisScene("chimney", 832.63, 30.3, "a chimney's shadow across every row"),
    ThesisScene("corner", 707.89, 30.2, "a shaded corner"),
    ThesisScene("hot-spot", 632.23, 30, "a deeper shadow on the corner"),
)


def module_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged module of that name."""
    return _find(source, "module", sorted(EXAMPLES.glob("*.toml")))


def shade_file(source: str | os.PathLike[str]) -> Path:
    """The file at `source`, or else the packaged shade scene of that name."""
    return _find(source, "shade scene", sorted(EXAMPLES.glob("shade/*.csv")))


def _find(source: str | os.PathLike[str], kind: str, packaged: list[Path]) -> Path:
    path, names = Path(source), {file.stem: file for file in packaged}
    if path.suffix or len(path.parts) > 1 or os.path.isfile(path):  # noqa: PTH113 (never raises)
        return path
    if found := names.get(path.name.lower()):
        return found
    close = difflib.get_close_matches(path.name.lower(), names, n=1)
    hint = f"did you mean {close[0]}?" if close else f"those are {', '.join(names)}"
    raise InputError(f"{os.fspath(source)}: no such file, and no packaged {kind}; {hint}")
