"""The plain PyMC route, for every Bayesian model in the registry.

Compiling takes minutes a model, so the quick tests run the graphs in Python. Run one cell of the long ones with, say,
``pytest tests/modelling/test_pymc_route.py -m long -k "gem-1-default"``.
"""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytest
import xarray as xr
from pytensor.compile.mode import Mode

import bayescovid as bc
from bayescovid.inference.density import Density
from bayescovid.modelling import ArrayContext, BayesianModel
from bayescovid.modelling.building import build
from bayescovid.modelling.sampled import SampledModel
from bayescovid.models.registry import MODELS, model_class
from tests import simulated_delays
from tests.simulated_streams import KINDS, every_kind

BAYESIAN = [name for name in MODELS if issubclass(model_class(name), SampledModel)]
OLD_PYMC = pm.__version__.startswith("5.")
# PyMC 6's default sampler is nutpie. That of PyMC 5 runs a scan so slowly that it gets few and short trajectories.
SAMPLING = {"default": {"draws": 200, "tune": 200}}
if OLD_PYMC:
    SAMPLING = {
        "default": {"draws": 15, "tune": 40, "max_treedepth": 4},
        "nutpie": {"draws": 200, "tune": 200, "nuts_sampler": "nutpie"},
    }
PYTHON = Mode(linker="py", optimizer=None)


@pytest.fixture
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@cache
def simulated(name, locations):
    if name != "nowcast":
        return bc.example()[["cases", "deaths", "population", "age_shares", "measures"]].isel(location=slice(locations))
    events = [simulated_delays.people(np.full(30, 40.0), seed, mean_delay=2.0) for seed in range(locations)]
    tables = [simulated_delays.versions(it, range(10, 30), location=f"Town {k}") for k, it in enumerate(events)]
    return bc.read(pd.concat(tables))


def start_of(model, data):
    setup = model.prepare(model.screen(data).fitted)
    ctx = ArrayContext(setup.locations)
    model.declare(ctx, setup)
    return {name: ctx.kept[name].values[0] for name in ctx.latents}


def trace_near_the_start(model, data, built, draws=4):
    """What a sampler would return, without the cost of one."""
    rng, start = np.random.default_rng(1), start_of(model, data)
    latents = {
        name: (("chain", "draw", *built.named_vars_to_dims[name]), it + 0.01 * rng.normal(size=(1, draws, *it.shape)))
        for name, it in start.items()
    }
    coords = {dim: list(built.coords[dim]) for dims, _ in latents.values() for dim in dims[2:]}
    posterior = xr.Dataset(latents, {"chain": [0], "draw": np.arange(draws), **coords})
    if OLD_PYMC:
        import arviz

        return arviz.InferenceData(posterior=posterior)
    return xr.DataTree.from_dict({"posterior": posterior})


def check_the_route(model, data, built, trace):
    """PyMC's predictive draws and log likelihood, held to those that the fit works out in NumPy."""
    with built:
        prior = pm.sample_prior_predictive(4, random_seed=1)["prior_predictive"]["reported"]
        replicates = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
    fit = model.from_posterior(trace, data, seed=1)
    ours = fit.tree["log_likelihood"]["reported"]
    np.testing.assert_allclose(trace["log_likelihood"]["reported"], ours, rtol=0.01, atol=0.01)
    assert replicates["posterior_predictive"]["reported"].shape == ours.shape
    assert prior.shape == (1, 4, ours.sizes["observation"]) and (prior >= 0).all()
    return fit


@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
@pytest.mark.parametrize(
    ("name", "locations"),
    [
        pytest.param(name, locations, marks=() if (name, locations) == ("renewal", 1) else pytest.mark.long)
        for name in BAYESIAN
        for locations in (1, 2)
    ],
)
def test_every_model_starts_where_its_search_for_the_mode_does_and_predicts(name, locations, uncompiled):
    model, data = model_class(name)(), simulated(name, locations)
    built = model.build(data)
    initial, start = built.initial_point(), start_of(model, data)
    assert initial.keys() == start.keys()
    for variable, value in start.items():
        np.testing.assert_allclose(initial[variable], value, atol=1e-6)
    check_the_route(model, data, built, trace_near_the_start(model, data, built))


def test_prior_predictive_draws_do_not_learn_from_the_counts(uncompiled):
    def drawn(data):
        built = bc.GEM().build(data)
        point = {variable: start[variable.name] for variable in built.free_RVs}
        return pm.draw(pm.do(built, point)["reported"], random_seed=1)

    data = simulated("gem", 1)
    start, later = start_of(bc.GEM(), data), data.copy(deep=True)
    later["deaths"][0, -14:-7] += 30
    first, second = drawn(data), drawn(later)
    np.testing.assert_allclose(first, second, rtol=0.05)


@pytest.fixture(scope="module")
def surveyed():
    """A few steps of NUTS with a survey added, through the rewrites that can upset a scan of one location."""
    model, data = bc.GEM(), simulated("gem", 1)
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), model.build(data) as built:
        sensitivity = pm.Beta("sensitivity", 45, 5)
        pm.Binomial("survey", n=500, p=sensitivity * built["attack_rate"][-10, 0], observed=31)
        rewriting = {"mode": Mode(linker="py", optimizer="fast_run")}
        step = pm.NUTS(max_treedepth=1, step_scale=0.001, compile_kwargs=rewriting)
        trace = pm.sample(
            6, tune=0, chains=1, step=step, random_seed=1, compute_convergence_checks=False, progressbar=False
        )
    return model, data, trace


@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
def test_a_trace_with_added_terms_becomes_a_fit_that_keeps_them(surveyed, tmp_path):
    model, data, trace = surveyed
    model.from_posterior(trace, data, seed=1).save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc")
    for name in ("r0", "drift", "sensitivity"):
        np.testing.assert_allclose(fit.tree["posterior"][name], trace["posterior"][name], rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(fit.tree["sample_stats"]["energy"], trace["sample_stats"]["energy"], rtol=1e-5)
    assert "sensitivity" in fit.tree["diagnostics"]["parameter"]
    assert any("survey" in note and "added" in note for note in fit.notes)
    assert fit.draws("deaths", days=7).sizes["draw"] == 6


def without_fingerprint(trace, change=lambda posterior: posterior):
    posterior = xr.Dataset(dict(trace["posterior"].data_vars))
    return xr.DataTree.from_dict({"posterior": change(posterior)})


def test_a_trace_of_another_question_is_refused(surveyed):
    model, data, trace = surveyed
    bare, other_priors = without_fingerprint(trace), bc.GEM(priors={"r0": bc.Prior(3)})
    for arguments, complaint in [
        ((other_priors, trace, data), "another model, or of other settings"),
        ((bc.ECDC(), trace, data), "another model"),
        ((model, trace, data.assign(population=data["population"] * 2)), "of other data"),
        ((model, trace, data.assign_coords(location=["Elsewhere"])), "axis location has other labels"),
        ((other_priors, bare, data), "r0 does not follow"),
        ((model, bare, data.isel(date=slice(-3))), "other labels"),
        ((model, without_fingerprint(trace, lambda it: it.drop_vars("drift_raw")), data), "lacks .* drift_raw"),
        ((model, without_fingerprint(trace, lambda it: it.where(it["draw"] < 4)), data), "missing values"),
        ((model, data, data), "what `pm.sample` returns"),
    ]:
        with pytest.raises(bc.InputError, match=complaint):
            BayesianModel.from_posterior(*arguments)


def fused_density(model, data):
    """A function from one draw to its log density and gradient, by kernels that share no code with the scans."""
    graph = build(model, model.prepare(model.screen(data).fitted), "fused", every_quantity=False)
    density = Density(graph.model, graph.scales)

    def at(draw):
        value, gradient = density(density.preconditioner(density.flatten(draw)), np.zeros(density.size))
        return value, density.unflatten(gradient[None, None])

    return at


def check_the_medians(fit, model, data):
    ours = model.fit(data, seed=1, chains=2, draws=500, progress=False).summary()
    assert (abs(fit.summary()["median"] - ours["median"]) / ours["sd"])[ours["sd"] > 1e-9].max() < 0.75


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
@pytest.mark.parametrize("sampler", SAMPLING)
@pytest.mark.parametrize("locations", [1, 2])
@pytest.mark.parametrize("name", BAYESIAN)
def test_compiled_sampling_agrees_with_fit(name, locations, sampler):
    model, data = model_class(name)(), simulated(name, locations)
    with model.build(data) as built:
        trace = pm.sample(
            chains=2, random_seed=1, progressbar=False, compute_convergence_checks=False, **SAMPLING[sampler]
        )
    fused, stats = fused_density(model, data), trace["sample_stats"]
    draws = [trace["posterior"].isel(chain=0, draw=k) for k in range(stats.sizes["draw"])]
    values = [fused(draw)[0] for draw in draws]
    assert np.ptp(values) > 1, "the chain did not move"
    by_nutpie = sampler == "nutpie" or not OLD_PYMC
    np.testing.assert_allclose(stats["logp" if by_nutpie else "lp"][0], values, atol=1e-3)
    if not by_nutpie:  # so short a run would not show a wrong gradient
        point, expected = (
            np.concatenate([np.ravel(values[it.name]) for it in built.value_vars])
            for values in (draws[-1], fused(draws[-1])[1])
        )
        gradient = built.logp_dlogp_function(ravel_inputs=True)(point, extra_vars={})[1]
        np.testing.assert_allclose(gradient, expected, atol=1e-5 * abs(expected).max())

    fit = check_the_route(model, data, built, trace) if sampler == "default" else model.from_posterior(trace, data)
    assert np.isfinite(fit.summary()["median"]).all()
    if by_nutpie:
        check_the_medians(fit, model, data)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
@pytest.mark.parametrize("name", BAYESIAN)
def test_sampling_by_jax_agrees_with_fit(name):
    pytest.importorskip("numpyro", reason="JAX and NumPyro come with the extra `bench`")
    if OLD_PYMC and name == "renewal":
        pytest.xfail("with the JAX of Python 3.11, these chains do not end in five minutes")
    model, data = model_class(name)(), simulated(name, 2)
    with model.build(data):
        trace = pm.sample(200, tune=200, chains=2, nuts_sampler="numpyro", random_seed=1, progressbar=False)
    check_the_medians(model.from_posterior(trace, data), model, data)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
def test_every_family_has_the_kernels_density_and_gradient_and_draws_its_reports(uncompiled):
    model, data = bc.Renewal(), bc.read(every_kind())
    built = model.build(data)
    draw = trace_near_the_start(model, data, built)["posterior"].isel(chain=0, draw=0)
    value, gradient = fused_density(model, data)(draw)
    point = {it.name: draw[it.name].to_numpy() for it in built.value_vars}
    expected = np.concatenate([np.ravel(gradient[name]) for name in point])
    # PyMC adds all the terms in one operation, which only compiled code can do for more than 31.
    total = sum(term.sum() for term in built.logp(sum=False))
    outputs = [total, *pytensor.grad(total, built.value_vars)]
    found, *slopes = pytensor.function(built.value_vars, outputs, mode=PYTHON)(**point)
    assert found == pytest.approx(value)
    np.testing.assert_allclose(np.concatenate(slopes, axis=None), expected, atol=1e-5 * abs(expected).max())
    with pytest.warns(UserWarning, match="Potentials"):  # the bounds
        drawn = pm.sample_prior_predictive(5, model=built, random_seed=1)["prior_predictive"]
    assert {"reported", *(f"reported_{kind}" for kind in KINDS if kind != "cases")} == set(drawn.data_vars)
    assert 0 <= drawn["reported_ed_visits"].min() < drawn["reported_ed_visits"].max() <= 1


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::bayescovid.BayescovidWarning")
def test_every_family_is_sampled_by_pymc():
    model, data = bc.Renewal(), bc.read(every_kind())
    short = {"draws": 15, "tune": 40, "max_treedepth": 4} if OLD_PYMC else {"draws": 100, "tune": 150}
    with model.build(data):
        trace = pm.sample(chains=1, random_seed=1, progressbar=False, compute_convergence_checks=False, **short)
    fused, stats = fused_density(model, data), trace["sample_stats"]
    values = [fused(trace["posterior"].isel(chain=0, draw=k))[0] for k in range(stats.sizes["draw"])]
    assert np.ptp(values) > 1, "the chain did not move"
    np.testing.assert_allclose(stats["lp" if OLD_PYMC else "logp"][0], values, atol=1e-3)
    assert set(model.from_posterior(trace, data).fitted_streams) >= set(KINDS)


@pytest.mark.long
def test_the_page_runs(tmp_path, monkeypatch):
    page, names = (Path(__file__).parents[2] / "docs" / "pymc.md").read_text(encoding="utf-8"), {}
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.S)), names)
    posterior = names["fit"].tree["posterior"]
    assert float((posterior["sensitivity"] * posterior["latest_attack_rate"]).median()) == pytest.approx(
        0.062, abs=0.01
    )
    (tmp_path / "priors.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.S)[0])
    assert bc.GEM.from_toml("priors.toml") == names["by_location"]
