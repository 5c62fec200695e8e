"""The module as the plant meets it: a table of current against voltage."""

from bisect import bisect

import numpy as np

from ..module import Scene

FIRST_POINTS, REFINEMENTS = 512, 12
WIDEST = 1 / 1024  # of Voc, between two points


class Source:
    """Isc below 0 V and no current above Voc, like the real-time port."""

    def __init__(self, scene: Scene) -> None:
        i = np.linspace(0, scene.photocurrent * scene.shade.max(), FIRST_POINTS)
        v = scene.voltage(i)
        for _ in range(REFINEMENTS):
            wide = np.flatnonzero((v[:-1] - v[1:] > WIDEST * v[0]) & (v[:-1] > 0))
            middles = (i[wide] + i[wide + 1]) / 2
            i, v = np.insert(i, wide + 1, middles), np.insert(v, wide + 1, scene.voltage(middles))
        lit = v > 0
        self.i_sc = float(np.interp(0, v[::-1], i[::-1])) if lit.any() else 0.0
        v, i = np.append(0, v[lit][::-1]), np.append(self.i_sc, i[lit][::-1])
        best = np.argmax(v * i)
        self.v_oc, self.v_mp, self.i_mp = float(v[-1]), float(v[best]), float(i[best])
        self.p_mp = self.v_mp * self.i_mp
        slopes = np.diff(i) / np.maximum(np.diff(v), 1e-12)
        self.steepest = float(-slopes.min(initial=0))
        self._v, self._i, self._slopes = v.tolist(), i.tolist(), [*slopes.tolist(), 0.0]

    def __call__(self, voltage: float) -> float:
        if voltage <= 0:
            return self.i_sc
        below = bisect(self._v, voltage) - 1
        current: float = self._i[below] + self._slopes[below] * (voltage - self._v[below])
        return current
