"""From a model and data to a `Fit`: run the inference, then replay its draws to fill the tree."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayescovid.errors import warn
from bayescovid.inference.checks import check
from bayescovid.inference.settings import Inference, Sampling
from bayescovid.modelling.building import posterior_density
from bayescovid.modelling.context import ArrayContext
from bayescovid.modelling.definition import Definition
from bayescovid.modelling.plausibility import review
from bayescovid.modelling.replay import in_batches, setup_groups
from bayescovid.modelling.screening import Screened
from bayescovid.modelling.setup import Setup
from bayescovid.modelling.staged import Staging, infer_in_stages, stages_of
from bayescovid.progress import progress
from bayescovid.results.fit import Fit
from bayescovid.results.storage import compact, make_tree

PRIOR_DRAWS = 500  # kept beside a posterior, for plots of one against the other


def ready(model: Definition, data: xr.Dataset) -> tuple[Screened, Setup]:
    """Screen the data, prepare them and check the model on them: all that comes before anything is compiled."""
    screened = model.screen(data)
    setup = model.prepare(screened.fitted)
    doubts = model.check(screened.fitted, setup)
    return screened._replace(notes=[*screened.notes, *doubts]), setup


def fit(model: Definition, data: xr.Dataset, method: str, engine: str, sampling: Sampling, staging: Staging) -> Fit:
    """Fit by NUTS, jointly or in stages; by the Laplace approximation; or by the mode."""
    began = time.perf_counter()
    screened, setup = ready(model, data)
    settings: dict[str, Any] = {"seed": sampling.seed, "engine": engine}  # as they were used, so they repeat the fit
    if method == "nuts":
        settings |= {name: getattr(sampling, name) for name in ("tune", "chains", "sampler")}
        settings["target_accept"] = sampling.acceptance
    first_stage = staging.first_stage(len(setup.locations), _obstacle_to_stages(model, method, engine, sampling))
    parts = [] if first_stage is None else stages_of(model, setup, first_stage)
    if parts:
        result, replayed = infer_in_stages(model, screened.fitted, setup, parts, sampling, staging), None
        settings["joint"] = first_stage
    else:
        if staging.executor is not None:
            warn("All locations are fitted jointly, in this process, so the workers stay idle. See the setting joint.")
        result, replayed, backend = _infer_jointly(model, setup, method, engine, sampling)
        settings |= {} if backend == Sampling.backend else {"backend": backend}
        settings |= {} if staging.joint is None else {"joint": staging.joint}
    if method != "map":  # where transitions were left out, only the stopping rule gives the same draws again
        settings["draws"] = sampling.draws if result.measures else result.latents.sizes["draw"]
    with progress("Checking the fit", show=sampling.progress):
        return finish(model, screened, setup, result, method, settings, began, replayed)


def _obstacle_to_stages(model: Definition, method: str, engine: str, sampling: Sampling) -> str | None:
    """Why the fit must be joint, if it must."""
    if not model.takes_blocks:
        return f"the model {model.name} has no stages"
    if (method, engine, sampling.sampler, sampling.backend) != ("nuts", "fused", Sampling.sampler, Sampling.backend):
        return "stages need the method nuts, with the default sampler, engine and back end"
    return None


def _infer_jointly(
    model: Definition, setup: Setup, method: str, engine: str, sampling: Sampling
) -> tuple[Inference, dict[str, xr.Dataset] | None, str]:
    """The result, its replay if the stopping rule has made one, and the back end that was used."""
    density, start = posterior_density(model, setup, engine, sampling)
    from bayescovid.inference.run import infer  # here, as Numba is slow to import

    replayed: dict[str, xr.Dataset] = {}

    def natural(latents: xr.Dataset) -> xr.Dataset:
        replayed.clear()  # to spare memory
        replayed.update(_replay(model, setup, latents, sampling.seed))
        return replayed["parameters"]

    result = infer(density, start, method, sampling, natural)
    return result, None if result.convergence is None else replayed, density.backend


def finish(
    model: Definition,
    screened: Screened,
    setup: Setup,
    result: Inference,
    method: str,
    settings: dict[str, Any],
    began: float,
    replayed: dict[str, xr.Dataset] | None = None,
) -> Fit:
    """Turn draws of the latent variables into a fit. `settings` holds the seed, and `began` is a `perf_counter`."""
    bounds = {
        (name, location): (prior.mean, *prior.bounds)
        for name, row in model.parameters.items()
        for location in (*setup.locations, "all")
        if (prior := row.at(location)).free
    }
    replayed = replayed or _replay(model, setup, result.latents, settings["seed"])
    posterior = replayed["parameters"]
    if added := [name for name in result.latents.data_vars if name not in posterior]:  # by a user of PyMC
        posterior = posterior.merge(result.latents[added])
    groups = {
        "posterior": posterior,
        "log_likelihood": replayed["log_likelihood"],
        "posterior_predictive": replayed["predictive"],
        "diagnostics": check(posterior, bounds, result),
    }
    if result.stats is not None:
        groups["sample_stats"] = result.stats
    if method != "map":
        groups |= _prior_groups(model, setup, PRIOR_DRAWS, settings["seed"])
        groups["prior"] = groups["prior"].map(lambda it: it.copy(data=compact(it.values[0])[None]), keep_attrs=True)
    return review(_assemble(model, screened, setup, groups, method, settings, began, result.notes))


def sample_prior(model: Definition, data: xr.Dataset, draws: int, seed: int) -> Fit:
    """Draw from the prior."""
    began = time.perf_counter()
    screened, setup = ready(model, data)
    groups = _prior_groups(model, setup, draws, seed)
    return _assemble(model, screened, setup, groups, "prior", {"seed": seed, "draws": draws}, began)


def _prior_groups(model: Definition, setup: Setup, draws: int, seed: int) -> dict[str, xr.Dataset]:
    replayed = _replay(model, setup, xr.Dataset(coords={"chain": [0], "draw": np.arange(draws)}), seed)
    return {"prior": replayed["parameters"], "prior_predictive": replayed["predictive"]}


def _replay(model: Definition, setup: Setup, latents: xr.Dataset, seed: int) -> dict[str, xr.Dataset]:
    """Every parameter, and each observation's log likelihood and a replicate. Without latents, from the prior."""
    shape = (latents.sizes["chain"], latents.sizes["draw"])
    flat = xr.Dataset({k: (v.dims[1:], v.values.reshape(-1, *v.shape[2:])) for k, v in latents.data_vars.items()})
    precision = np.float32 if flat and shape != (1, 1) else float

    def run(batch: slice) -> tuple[ArrayContext, dict[str, np.ndarray]]:
        stored = flat.isel(draw=batch) if flat else None
        ctx = ArrayContext(setup.locations, batch.stop - batch.start, stored, (seed, batch.start, 1 + bool(flat)))
        values = model.declare(ctx, setup)
        assessed = model.assess(ctx, setup, values, learn=bool(flat))
        ctx.stored = None
        for it in ctx.kept.values():  # to spare memory
            it.data = it.data.astype(precision)
        return ctx, {"log_likelihood": assessed.log_likelihood, "predictive": assessed.replicates}

    def whole(parts: list[Any]) -> np.ndarray:
        values = np.concatenate(parts)
        return (compact(values) if flat else values).reshape(*shape, *values.shape[1:])

    contexts, observed = zip(*in_batches(run, shape[0] * shape[1], len(setup.locations)), strict=True)
    draws = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    variables = {
        name: xr.Variable(("chain", *first.dims), whole([ctx.kept.pop(name).values for ctx in contexts]), first.attrs)
        for name, first in list(contexts[0].kept.items())
    }
    groups = {"parameters": contexts[0].labelled(variables)}
    for group in list(observed[0]):
        groups[group] = _over_observations(setup, ("chain", "draw"), whole([parts.pop(group) for parts in observed]))
    return {name: group.assign_coords(draws) for name, group in groups.items()}


def _over_observations(setup: Setup, dims: tuple[str, ...], values: np.ndarray) -> xr.Dataset:
    labels = setup.observations.labels(setup.locations, setup.dates)
    return xr.Dataset(
        {"reported": ((*dims, "observation"), values)}, {"observation": np.arange(values.shape[-1]), **labels}
    )


def _assemble(
    model: Definition,
    screened: Screened,
    setup: Setup,
    groups: dict[str, xr.Dataset],
    method: str,
    settings: dict[str, Any],
    began: float,
    notes: Sequence[str] = (),
) -> Fit:
    fixed = {name: ((), row.mean, {"unit": row.unit}) for name, row in model.parameters.items() if not row.free}
    groups = groups | {
        "observed_data": _over_observations(setup, (), setup.observations.reported()),
        "constant_data": xr.Dataset(fixed),
        "data": screened.reported.copy(deep=True),
        **setup_groups(setup),
    }
    if screened.fitted is not screened.reported:
        groups["fitted_data"] = screened.fitted.copy(deep=True)
    tree = make_tree(
        groups,
        model=model.name,
        specification=model.specification(),
        method=method,
        settings=settings,
        runtime=time.perf_counter() - began,
        notes=[*screened.notes, *setup.notes, *setup.observations.notes, *notes],
    )
    tree.attrs |= model.attributes()
    return Fit(tree, model)
