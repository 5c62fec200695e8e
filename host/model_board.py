"""`--port model`: the NumPy references in place of the gateware."""

from dataclasses import replace

import numpy as np

from ..models.curve import Curve
from ..models.detector import Samples, detect
from ..models.module import Scene
from ..models.signature import H_BRIDGE, FaultVerdict
from .board import Board, Detection
from .comparison import Comparison, Source
from .results import BoardStatus


class ModelBoard(Board):
    """It needs no compiler, counts no cycles and keeps no flags."""

    port = "model"

    def inverter(self, flags: str) -> FaultVerdict:
        return H_BRIDGE.match(flags)

    def status(self, clear: bool = False) -> BoardStatus:
        return BoardStatus(port=self.port, instruments=("emulator", "detector", "inverter"))

    def close(self) -> None:
        """The model holds nothing."""

    def _emulate(self, scene: Scene, points: int) -> Curve:
        return scene.curve(points)

    def _detect(self, pair: Comparison, profile: bool) -> Detection:
        measured, reference = _sampled(pair.measured), _sampled(pair.reference)
        findings = detect(measured, reference, pair.trust, pair.thresholds)
        if not profile:
            findings = replace(findings, error=np.zeros(0), change=np.zeros(0))
        return Detection(findings, measured, reference, {})


def _sampled(source: Source) -> Samples:
    return source if isinstance(source, Samples) else Samples.of(source)
