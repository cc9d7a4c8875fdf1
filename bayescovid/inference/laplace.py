"""A normal approximation, and a short run of NUTS to check it by.

Laplace's normal sits at the mode, which in many dimensions lies far from typical draws. So this one starts from the
chains' pilot run. It moves towards where, over its own draws, the mean gradient is zero and the mean curvature is its
precision. Those are the conditions for the best normal in the sense of variational inference.
"""

from functools import partial

import numpy as np

from bayescovid.inference.chains import Chains
from bayescovid.inference.curvature import average
from bayescovid.inference.preconditioner import BlockArrowMatrix
from bayescovid.inference.settings import FIXED_DRAWS, Sampling
from bayescovid.threads import in_threads

ROUNDS, HESSIANS, MOVES, GRADIENTS = 3, 4, 4, 32  # the last three for each round, each round, and each move
WEIGHT = 0.3  # of each new measurement, which is noisy
CHECK_DRAWS = 50


def laplace(chains: Chains, sampling: Sampling) -> tuple[np.ndarray, np.ndarray]:
    """Points (chain, draw, entry): independent draws from the normal, and more from the chains, which have explored."""
    density, preconditioner, random = chains.density, chains.preconditioner, np.random.default_rng([sampling.seed, 1])

    def mirrored(count: int) -> np.ndarray:
        half = random.standard_normal((count // 2, density.size))
        return np.concatenate([half, -half])

    for _ in range(ROUNDS):
        preconditioner = preconditioner.whitened(_blended(average(density, preconditioner, mirrored(HESSIANS))))
        for _ in range(MOVES):
            found = in_threads(partial(density, preconditioner), mirrored(GRADIENTS))
            gradient = np.nan_to_num([it for _, it in found], posinf=0, neginf=0).mean(axis=0)
            preconditioner = preconditioner._replace(centre=preconditioner.point((WEIGHT * gradient).clip(-1, 1)))
    noise = random.standard_normal((sampling.draws or FIXED_DRAWS, density.size))
    return np.array([[preconditioner.point(z) for z in noise]]), chains.probe(CHECK_DRAWS)


def _blended(curvature: BlockArrowMatrix) -> BlockArrowMatrix:
    """A weighted mean with the identity, which stands for all earlier rounds."""
    top, side, blocks = (WEIGHT * part for part in curvature)
    return BlockArrowMatrix(top + (1 - WEIGHT) * np.eye(len(top)), side, blocks + (1 - WEIGHT) * np.eye(side.shape[1]))
