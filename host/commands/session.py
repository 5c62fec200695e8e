"""The options that every command which uses a board shares."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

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


def check_plot(path: Path | None, inputs: Iterable[Path] = ()) -> None:
    """Refuse a plot that could not be written, before the work rather than after it."""
    if path is not None:
        from ..plots import file_format

        check_destination(path, inputs)
        file_format(path)
