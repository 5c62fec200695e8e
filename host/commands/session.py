"""The options that every command which uses a board shares."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import InputError
from .. import terminal
from ..board import Board
from ..connection import connect
from ..output import check_destination


@dataclass(frozen=True)
class Session:
    port: str
    baud: int | None
    json: bool

    def connect(self, instruments: Iterable[str] | None = None) -> Board:
        """Open the board, showing progress if the virtual one must first be built."""
        with terminal.steps() as progress:
            return connect(self.port, baud=self.baud, instruments=instruments, progress=progress)


def check_outputs(inputs: list[Path], plot: Path | None, out: Path | None = None) -> None:
    """Refuse files that could not be written, before the work rather than after it."""
    for path in filter(None, (plot, out)):
        check_destination(path, inputs)
    if plot and out and plot.resolve() == out.resolve():
        raise InputError(f"{out}: --out and --plot name the same file")
    if plot:
        from ..plots import file_format

        file_format(plot)
