"""`pvhil inverter`."""

from dataclasses import asdict

from ...models.signature import H_BRIDGE, FaultVerdict
from .. import terminal
from ..wording import converter_fault
from .session import Session


def run(session: Session, flags: str) -> None:
    H_BRIDGE.pack(flags)
    with session.connect() as board:
        report(session, board.inverter(flags))


def report(session: Session, verdict: FaultVerdict) -> None:
    if session.json:
        terminal.emit(asdict(verdict) | {"port": session.port})
        return
    style = "bold red" if verdict.detected else "bold green"
    terminal.out.print(
        f"{verdict.signature} → {verdict.fault}. {converter_fault(verdict)}", style=style
    )
