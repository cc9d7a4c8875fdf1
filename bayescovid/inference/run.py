"""Each method of inference, from the mode onward."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayescovid.inference.chains import PILOT_DRAWS, Chains, Draws
from bayescovid.inference.checks import convergence_of, of_sampler, r_hat_limit
from bayescovid.inference.convergence import convergence
from bayescovid.inference.laplace import laplace
from bayescovid.inference.mode import find_mode
from bayescovid.inference.other_samplers import run_other
from bayescovid.inference.settings import KEPT_DRAWS, Inference, Sampling
from bayescovid.inference.target import Target
from bayescovid.progress import progress
from bayescovid.results.diagnostics import MIN_ESS

if TYPE_CHECKING:
    from bayescovid.inference.density import Density

STOPS = (*range(KEPT_DRAWS, 2000, 250), *range(2000, 4001, 500))  # transitions a chain, after which a run is checked
ROUGH_MODE = (0.4, 20)  # the tolerance and the most steps, where the mode is only a place to set out from
HOPELESS_R_HAT = 1.1  # more draws do not mend this
Natural = Callable[[xr.Dataset], xr.Dataset]


@threadpool_limits.wrap(limits=1, user_api="blas")  # its idle threads would spin on the chains' cores
def infer(density: "Density", start: np.ndarray, method: str, sampling: Sampling, natural: Natural) -> Inference:
    """Run a method. `natural` turns draws of the latent variables into those of every parameter."""
    if method == "map":
        with progress("Finding the mode", show=sampling.progress):
            mode = find_mode(density, start)
        return Inference(density.unflatten(mode.preconditioner.centre[None, None]), mode.reached)

    chains = explored(density, start, sampling.chains if method == "nuts" else Sampling.chains, sampling)
    if method == "laplace":
        with progress("Fitting and checking a normal approximation", show=sampling.progress):
            points, reference = laplace(chains, sampling)
            return Inference(density.unflatten(points), reference=natural(density.unflatten(reference)))
    if sampling.sampler != "walnuts":
        return _result(density, run_other(density, chains.preconditioner, sampling))
    tune(chains, sampling)
    try:
        return _sample(density, chains, sampling, natural)
    except KeyboardInterrupt:
        if chains.count < 2:
            raise
        return _result(density, chains.draws(complete=False), sampling.kept)


def explored(density: Target, start: np.ndarray, count: int, sampling: Sampling) -> Chains:
    """So many chains, which have set out from around the mode and have measured the curvature."""
    with progress("Finding the mode", show=sampling.progress):
        mode = find_mode(density, start, *ROUGH_MODE)
    chains = Chains(density, mode.preconditioner, count, sampling.seed)
    with progress("Exploring", PILOT_DRAWS * count, show=sampling.progress) as advance:
        chains.explore(advance)
    return chains


def tune(chains: Chains, sampling: Sampling) -> None:
    with progress("Tuning", sampling.tune * sampling.chains, show=sampling.progress) as advance:
        chains.tune(sampling.tune, sampling.acceptance, advance)


def runs(chains: Chains, sampling: Sampling, more_stops: Sequence[int] = ()) -> Iterator[Draws]:
    """Every draw so far, at each stop in turn."""
    stops = [sampling.draws] if sampling.draws else [*STOPS, *more_stops]
    while count := next((stop for stop in stops if stop > chains.count), None):
        label = f"Sampling on to {count} draws" if chains.count else "Sampling"
        with progress(label, (count - chains.count) * sampling.chains, show=sampling.progress) as advance:
            chains.sample(count, advance)
        if not chains.restart_if_irreversible():
            yield chains.draws()


def _sample(density: "Density", chains: Chains, sampling: Sampling, natural: Natural) -> Inference:
    """Go on until R-hat and the effective sample sizes of the kept draws pass."""
    limit = None
    for draws in runs(chains, sampling):
        result = _result(density, draws, sampling.kept)
        if chains.count == (sampling.draws or STOPS[-1]):
            break
        with progress("Checking convergence", show=sampling.progress):
            limit = limit or r_hat_limit(_count_scalars(result.latents, natural), sampling.chains)
            if is_settled(convergence(draws.thinned(sampling.kept).points), limit):  # these need no model run
                posterior = natural(result.latents)
                table = convergence_of(posterior)
                if is_settled(table, limit):
                    return replace(result, convergence=table)
    return result


def _count_scalars(latents: xr.Dataset, natural: Natural) -> int:
    """How many scalars the verdict will judge. Two draws show it."""
    posterior = natural(latents.isel(draw=slice(2)))
    return sum(variable[0, 0].size for variable in posterior.data_vars.values())


def is_settled(table: np.ndarray, limit: float, spare_ess: float = 1.0) -> bool:
    """Whether more draws are either not needed or of no use, if `limit` is the largest R-hat that passes."""
    worst, least = np.fmax.reduce(table[:, 0]), np.fmin.reduce(table[:, 1:], axis=None)
    return bool((worst <= limit and least >= spare_ess * MIN_ESS) or not worst <= HOPELESS_R_HAT)


def _result(density: "Density", draws: Draws, most: int | None = None) -> Inference:
    kept = draws if most is None else draws.thinned(most)
    measures = None if kept is draws else of_sampler(draws.stats)
    return Inference(density.unflatten(kept.points), draws.complete, kept.stats, measures=measures)
