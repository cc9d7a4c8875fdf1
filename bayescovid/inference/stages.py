"""The two stages of a fit of many locations: some of them jointly, and then blocks of the others.

A block takes the first stage's draws of the shared variables as they are, and makes one draw of its own for each. Its
chains must therefore follow a target that changes with every draw. In a first *sweep* each chain moves on to the next
shared values, along the line on which the local ones are expected to respond, and makes one transition there. That
leaves it lagging behind. So each later sweep gives every draw one more transition, at its own shared values.

The *lag* is measured by Stein's identity. Along any direction that the shared values alone decide, the slope of the log
density at exact draws has the mean 0, and its product with the position has the mean -1. The direction to try is the
one in which each change of the shared values displaced the target.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayescovid.inference.chains import MAX_DEPTH, TURN, Chains, Draws, statistics
from bayescovid.inference.checks import r_hat_limit
from bayescovid.inference.convergence import convergence
from bayescovid.inference.curvature import average
from bayescovid.inference.preconditioner import Preconditioner
from bayescovid.inference.run import explored, is_settled, runs, tune
from bayescovid.inference.settings import Sampling
from bayescovid.inference.target import Conditional, Target
from bayescovid.inference.walnuts import State, Statistics, transition
from bayescovid.progress import progress
from bayescovid.results.diagnostics import MAX_R_HAT
from bayescovid.threads import in_threads

MORE_STOPS = (5000, 6000, 8000)  # for the first stage, on which all the work of the blocks rests
SPARE_ESS = 1.2  # a factor on `MIN_ESS`, as the verdict will judge more scalars than any stage sees
SWEEPS = range(2, 13)  # how many a block may make
AIMED_LAG = 0.1
HESSIANS = 16  # over which the response to the shared variables is averaged


class Followed(NamedTuple):
    """A block's result.

    Attributes
    ----------
    points
        (chain, draw, entry), with the shared values that were given.
    stats
        Of every transition after the first sweep, which is each draw's warm-up: (chain, sweep and draw).
    lag, r_hat
        By location. The R-hat is the worst of its latent variables, less their response to the shared ones.
    gradients
        How many the transitions of all sweeps took.
    """

    points: np.ndarray
    stats: xr.Dataset
    lag: np.ndarray
    r_hat: np.ndarray
    sweeps: int
    gradients: int


@threadpool_limits.wrap(limits=1, user_api="blas")
def lead(density: Target, start: np.ndarray, sampling: Sampling, natural: Callable[[np.ndarray], np.ndarray]) -> Draws:
    """Every draw of NUTS, run until those that will be kept pass. `natural` gives every parameter's scalars.

    R-hat gets no allowance for the number of scalars. Those of later locations will inherit the shared variables'
    slowness, and the allowance is left for them.
    """
    chains = explored(density, start, sampling.chains, sampling)
    tune(chains, sampling)
    for draws in runs(chains, sampling, MORE_STOPS):
        kept = draws.thinned(sampling.kept).points
        with progress("Checking convergence", show=sampling.progress):
            if sampling.draws or is_settled(convergence(natural(kept)), MAX_R_HAT, SPARE_ESS):
                break
    return draws


@threadpool_limits.wrap(limits=1, user_api="blas")
def follow(density: Target, start: np.ndarray, shared: np.ndarray, sampling: Sampling) -> Followed:
    """Draw the local variables given each draw (chain, draw, entry) of the `shared` ones."""
    sweeper = _Sweeper(density, start, shared.astype(float), sampling)
    limit = r_hat_limit(density.size, sampling.chains)
    sweeper.sweep(is_first=True)
    for sweeps in SWEEPS:  # noqa: B007
        sweeper.sweep(is_first=False)
        lag, table = sweeper.lag(), convergence(sweeper.residuals())
        has_mixed = sampling.draws is not None or is_settled(table, limit, SPARE_ESS)
        if has_mixed and lag.max() <= max(AIMED_LAG, _by_chance(shared)):
            break
    r_hat = np.fmax.reduce(table[:, 0].reshape(-1, density.locations))
    return Followed(sweeper.points(), statistics(sweeper.stats), lag, r_hat, sweeps, int(sweeper.costs.sum()))


def _by_chance(shared: np.ndarray) -> float:
    """A lag that so few draws cannot tell from none: three standard errors."""
    return 3 / np.sqrt(shared.shape[0] * shared.shape[1])


class _Sweeper:
    """A block's draws, as points `z` (chain, draw, entry) in a preconditioner that moves with the shared values."""

    def __init__(self, density: Target, start: np.ndarray, shared: np.ndarray, sampling: Sampling) -> None:
        self.density, self.shared, typical = density, shared, shared.mean(axis=(0, 1))
        quiet = replace(sampling, progress=False)
        self.chains = explored(Conditional(density, typical), start[density.shared :], sampling.chains, quiet)
        tune(self.chains, quiet)
        self.moves = (shared - typical) @ _response(density, self.chains, shared).T
        self.z, self.gradients = np.zeros((2, *self.moves.shape))
        self.pulls = np.zeros(self.moves.shape)  # the gradients at the centre, which show where the target has gone
        self.stats: list[list[Statistics]] = [[] for _ in shared]  # after the first sweep, and with the present step
        self.costs = np.zeros(len(shared), int)  # each chain's gradients, in all sweeps

    def sweep(self, *, is_first: bool) -> None:
        """One transition for each draw. The chains take turns, so that Ctrl-C is not kept waiting."""
        chains, draws = self.z.shape[:2]
        for turn in np.array_split(np.arange(draws), -(-draws // (5 * TURN))):
            in_threads(partial(self._advance, turn, is_first), range(chains))
        if not is_first and self.chains.shorten(self.stats):
            self.stats = [[] for _ in self.stats]
            self.sweep(is_first=False)

    def lag(self) -> np.ndarray:
        """By location: how far the draws are shifted or widened along their displacement, in standard deviations."""
        split = self.chains.preconditioner.split
        displacements = split(np.diff(self.pulls, axis=1))[1]
        lengths = np.linalg.norm(displacements, axis=-1, keepdims=True)
        displaced = (lengths > 0).sum(axis=(1, 2, 3))  # not where the first stage stayed put, or nothing is shared
        directions = displacements / np.where(lengths > 0, lengths, 1)
        slopes, offsets = ((split(it[:, 1:])[1] * directions).sum(axis=-1) for it in (self.gradients, self.z))
        with np.errstate(all="ignore"):
            shift = slopes.sum(axis=(1, 2)) / np.sqrt(displaced * (slopes**2).sum(axis=(1, 2)))
            width = np.sqrt(abs((slopes * offsets).sum(axis=(1, 2))) / displaced)
        return np.where(displaced > 0, np.nan_to_num(np.maximum(abs(shift), abs(width - 1)), nan=np.inf), 0)

    def residuals(self) -> np.ndarray:
        """The local variables (chain, draw, entry), less their expected response to the shared ones."""
        return np.apply_along_axis(self.chains.preconditioner.point, -1, self.z)

    def points(self) -> np.ndarray:
        return np.concatenate([self.shared, self.residuals() + self.moves], axis=-1, dtype=np.float32)

    def _advance(self, draws: np.ndarray, is_first: bool, c: int) -> None:
        chain, preconditioner = self.chains.members[c], self.chains.preconditioner
        for d in draws:
            moved = preconditioner._replace(centre=preconditioner.centre + self.moves[c, d])
            with Conditional(self.density, self.shared[c, d]).reserved(moved) as density:
                z = chain.z if is_first else self.z[c, d]
                state, stats = transition(density, State(z, *density(z)), chain.step, MAX_DEPTH, chain.random)
                if is_first:
                    self.pulls[c, d] = np.nan_to_num(density(np.zeros(len(z)))[1], posinf=0, neginf=0)
                else:
                    self.stats[c].append(stats)
            self.costs[c] += stats.n_steps
            chain.z = self.z[c, d] = state.z
            self.gradients[c, d] = state.gradient


def _response(density: Target, chains: Chains, shared: np.ndarray) -> np.ndarray:
    """The slopes (local entry, shared entry) of the local variables' mean, from the curvature at the chains' draws."""
    local, spread = chains.preconditioner, shared.std(axis=(0, 1))
    spread[spread == 0] = 1  # where the first stage was stuck
    side = np.zeros((*local.blocks.shape[:2], density.shared), np.float32)
    whole = Preconditioner(np.r_[shared.mean(axis=(0, 1)), local.centre], np.diag(spread), side, local.blocks)
    z = chains.wander(-(-HESSIANS // len(shared)))
    curvature = average(density, whole, np.hstack([np.zeros((len(z), density.shared)), z]))
    _, ridge = curvature.given_shared()
    slopes = local.blocks @ ridge / spread
    return slopes.transpose(1, 0, 2).reshape(density.size - density.shared, density.shared)
