"""The Hessian of a hierarchical posterior, from differences of its gradient."""

from typing import TYPE_CHECKING

import numpy as np

from bayescovid.inference.frame import Arrow, Frame

if TYPE_CHECKING:
    from bayescovid.inference.density import Density

STEP = 0.05  # in a frame's units, which are about one standard deviation


def measure(density: "Density", frame: Frame, z: np.ndarray, *, rough: bool = False) -> tuple[Arrow, np.ndarray]:
    """The negative Hessian at `z`, and the gradient there of the log volume of the normal that it implies.

    The volume leaves out the scales, and holds if the frame whitens the rest. One row is moved in all locations
    at once, so the number of gradients does not grow with them. A `rough` measure looks to one side only, and
    has no volume.
    """
    shared, locations = density.shared, density.locations
    rows = (density.size - shared) // locations
    middle, slopes, volume = (
        density(frame, z)[1],
        np.empty((shared + rows, density.size)),
        np.zeros(density.size),
    )
    for k in range(shared + rows):
        move, first = np.zeros(density.size), shared + (k - shared) * locations
        move[k if k < shared else slice(first, first + locations)] = STEP
        above = density(frame, z + move)[1]
        below = 2 * middle - above if rough else density(frame, z - move)[1]
        slopes[k] = (below - above) / (2 * STEP)
        if k >= density.scales:
            volume += (above + below - 2 * middle) / (2 * STEP**2)
    local = np.nan_to_num(slopes[:, shared:], posinf=0, neginf=0).reshape(shared + rows, rows, locations).T
    top = np.nan_to_num(slopes[:shared, :shared], posinf=0, neginf=0)
    return Arrow(top, local[..., :shared], local[..., shared:]), np.nan_to_num(volume)


def average(density: "Density", frame: Frame, points: np.ndarray) -> Arrow:
    """The mean negative Hessian over posterior draws. Unlike that at any one point, it allows for curved ridges."""
    parts = zip(*(measure(density, frame, z, rough=True)[0] for z in points), strict=True)
    return Arrow(*(np.mean(part, axis=0) for part in parts))
