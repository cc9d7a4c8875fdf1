"""The log density that `fit` samples, against the PyMC model that `build` gives."""

import numpy as np
import pytensor
import pytest
from pytensor.compile.mode import Mode

import bayescovid as bc
from bayescovid.inference.density import Density
from bayescovid.modelling.building import build
from bayescovid.modelling.context import ArrayContext

EVERYTHING_FREE = {name: "free" for name, row in bc.ECDC().parameters.items() if row.lower is not None} | {
    "susceptibility": bc.Prior(0.1, 0, 0.3),
    "beta_reduction": bc.Prior(0.2, 0, 0.5),
    "proportion_asymptomatic": bc.Prior(0.3, 0, 0.6),
    "isolation_probability": bc.Prior(0.5, 0, 1),
    "test_per_index_case": bc.Prior(5, 0, 20),
    "first_import": bc.Prior(7, 3, 14),
}
SURVEY = bc.Serosurvey("Simulated South", "2020-04-20", "2020-04-26", tested=2000, positive=60, specificity=0.99)
MODELS = {
    "default": bc.ECDC(serosurveys=[SURVEY]),
    "published": bc.ECDC(preset="published"),
    "everything free": bc.ECDC(priors=EVERYTHING_FREE),
}


def density_and_point(model, data, engine="fused"):
    setup = model.prepare(data)
    graph, start = build(model, setup, engine, every_quantity=False), ArrayContext(setup.locations)
    density = Density(graph.model, graph.scales)
    model.declare(start, setup)
    return density, density.flatten(start.kept) + np.random.default_rng(1).normal(0, 0.1, density.size)


@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_equals_finite_differences(name):
    density, point = density_and_point(MODELS[name], bc.example())
    preconditioner, axes = density.preconditioner(point), 1e-5 * np.eye(density.size)
    differences = [(density(preconditioner, step)[0] - density(preconditioner, -step)[0]) / 2e-5 for step in axes]
    gradient = density(preconditioner, np.zeros(density.size))[1]
    np.testing.assert_allclose(gradient, differences, rtol=1e-5, atol=1e-7 * abs(gradient).max())


@pytest.mark.parametrize("name", ["default", "published"])
def test_the_fused_density_equals_that_of_the_scan_in_pymc(name):
    data = bc.example()
    density, point = density_and_point(MODELS[name], data)
    latents = {name: it.to_numpy()[0, 0] for name, it in density.unflatten(point[None, None]).items()}
    model = MODELS[name].build(data)
    variables = [model.rvs_to_values[model[name]] for name in latents]
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        expected = pytensor.function(variables, model.logp(), mode=Mode("py", None))(*latents.values())
    assert density(density.preconditioner(point), np.zeros(density.size))[0] == pytest.approx(expected, rel=1e-9)
    assert model.named_vars_to_dims["infections"] == ("date", "location")


@pytest.mark.long
@pytest.mark.filterwarnings("error:The tape")
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_scan_engine_samples(sampler):
    data = bc.example().isel(location=[0])
    fits = [
        bc.ECDC().fit(data, seed=1, engine=engine, sampler=sampler, draws=300, chains=2) for engine in ("scan", "fused")
    ]
    scan, fused = (fit.summary().loc[["r0", "latest_rt", "latest_attack_rate"]] for fit in fits)
    assert (abs(scan["mean"] - fused["mean"]) < 0.35 * fused["sd"]).all()
