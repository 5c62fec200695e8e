"""Rendered photographs of a module: there are no labelled real ones."""

import numpy as np
from matplotlib.path import Path as Polygon
from scipy import ndimage

FINE = 64  # pixels to a cell, before the camera
COLOURS = {"blue": (0.012, 0.025, 0.11), "black": (0.022, 0.023, 0.028)}  # linear RGB


def shadow_of(rng, x, y, columns, rows):
    """A corner, a pole, some leaves, an edge or nothing, in turn."""
    kind = rng.integers(5)
    if kind == 0:
        points = [
            (columns + 1, rows + 1),
            (columns - rng.uniform(2, 6), rows + 1),
            (columns + 1, rng.uniform(0, 3)),
        ]
        return Polygon(points).contains_points(np.c_[x.ravel(), y.ravel()]).reshape(x.shape)
    angle = rng.uniform(0, np.pi)
    across = (x - columns / 2) * np.cos(angle) + (y - rows / 2) * np.sin(angle) - rng.uniform(-1, 1)
    if kind == 1:
        return abs(across) < rng.uniform(0.25, 0.7)
    if kind == 2:
        spots = rng.uniform([0, 0, 0.3], [columns, rows, 0.9], (4, 3))
        return np.any([np.hypot(x - a, y - b) < radius for a, b, radius in spots], axis=0)
    return across > (rng.uniform(-0.5, 2) if kind == 3 else 99)


def render(seed, colour="blue", rows=6, columns=10, size=(900, 1200)):
    """An sRGB picture, the corners of its cells, and each cell's shaded area."""
    rng = np.random.default_rng(seed)
    y, x = (np.indices((rows * FINE, columns * FINE)) + 0.5) / FINE
    u, v = abs(x % 1 - 0.5), abs(y % 1 - 0.5)
    shades = rng.uniform(0.9, 1.1, (rows, columns, 1)).repeat(FINE, 0).repeat(FINE, 1)
    face = shades * COLOURS[colour]
    face[abs((y * rng.integers(2, 5)) % 1 - 0.5) < 0.03] = 0.45  # busbars
    face[(np.maximum(u, v) > 0.485) | (u + v > 0.93)] = 0.7  # gaps and cut corners
    shadow = shadow_of(rng, x, y, columns, rows)
    soft = ndimage.gaussian_filter(shadow.astype(float), rng.uniform(0.5, 3))
    face *= (1 - rng.uniform(0.6, 0.85) * soft)[..., np.newaxis]
    a, b = rng.uniform([0, 0], [columns, rows])
    face += (rng.uniform(0, 0.03) * np.exp(-((x - a) ** 2 + (y - b) ** 2) / 12))[
        ..., np.newaxis
    ]  # glare

    height, width = size
    corners = np.array([[0.14, 0.2], [0.86, 0.2], [0.86, 0.8], [0.14, 0.8]]) + rng.uniform(
        -0.09, 0.09, (4, 2)
    )
    corners *= width, height
    equations = [
        row
        for (p, q), (s, t) in zip(corners, ((0, 0), (1, 0), (1, 1), (0, 1)), strict=True)
        for row in ([p, q, 1, 0, 0, 0, -p * s, -q * s, -s], [0, 0, 0, p, q, 1, -p * t, -q * t, -t])
    ]
    down, across = np.indices(size) + 0.5
    s, t, w = np.tensordot(
        np.linalg.svd(equations)[2][-1].reshape(3, 3), [across, down, np.ones(size)], 1
    )
    places = [t / w * rows * FINE - 0.5, s / w * columns * FINE - 0.5]
    ground = rng.uniform(0.1, 0.3) * np.array([1, 0.75, 0.5])
    planes = [
        ndimage.map_coordinates(face[..., n], places, order=1, mode="grid-constant", cval=ground[n])
        for n in range(3)
    ]
    picture = np.stack(planes, axis=-1) ** (1 / 2.2) + rng.normal(0, 0.015, (*size, 3))
    area = shadow.reshape(rows, FINE, columns, FINE).mean(axis=(1, 3))
    return (picture.clip(0, 1) * 255).astype(np.uint8), corners, area
