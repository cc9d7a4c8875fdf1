"""Each method on a normal hierarchy, whose posterior is known."""

import _thread
import threading
import warnings
from signal import SIGINT, default_int_handler
from signal import signal as set_handler
from unittest.mock import Mock

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, signal, stats

from bayescovid import BayescovidWarning
from bayescovid.inference import run as running
from bayescovid.inference.chains import Draws, statistics
from bayescovid.inference.checks import check
from bayescovid.inference.convergence import convergence
from bayescovid.inference.density import Density
from bayescovid.inference.mode import _ScaleSearch
from bayescovid.inference.preconditioner import Preconditioner
from bayescovid.inference.settings import Inference, Sampling
from bayescovid.results.diagnostics import Diagnostics

with warnings.catch_warnings(action="ignore"):
    import arviz as az

REPORTS, ERROR = np.array([2.1, -0.3, 1.4, 3.0, 0.2, 1.1, -1.0, 2.4]), 0.6


def hierarchy():
    with pm.Model(coords={"location": range(8), "one": [0]}) as model:
        log_spread, centre = pm.Normal("log_spread", dims="one"), pm.Normal("centre", dims="one")
        effect = pm.Normal("effect", centre[0], np.exp(log_spread[0]), dims="location")
        pm.Normal("reported", effect, ERROR, observed=REPORTS)
    return model


@pytest.fixture(scope="module")
def density():
    return Density(hierarchy(), ["log_spread"])


def marginal(log_spread):
    covariance = 1 + (np.exp(2 * log_spread) + ERROR**2) * np.eye(8)
    return stats.norm.logpdf(log_spread) + stats.multivariate_normal.logpdf(REPORTS, cov=covariance)


def effects_given(log_spread):
    covariance = np.linalg.inv(np.linalg.inv(1 + np.exp(2 * log_spread) * np.eye(8)) + np.eye(8) / ERROR**2)
    return covariance @ REPORTS / ERROR**2, covariance


def run(density, method, natural=lambda it: it, **settings):
    sampling = Sampling(**{"seed": 1, "progress": False} | settings)
    return running.infer(density, np.zeros(density.size), method, sampling, natural)


def diagnose(method, result):
    return Diagnostics.from_group(method, check(result.latents, {}, result))


def test_the_mode_of_a_scale_is_its_marginal_one_and_does_not_collapse(density):
    result = run(density, "map")
    log_spread = result.latents["log_spread"].item()
    assert result.complete
    assert log_spread == pytest.approx(optimize.minimize_scalar(lambda it: -marginal(it)).x, abs=0.03)
    np.testing.assert_allclose(result.latents["effect"][0, 0], effects_given(log_spread)[0], atol=1e-3)


def test_the_scales_search_survives_a_slope_that_corners_make_erratic():
    random, search = np.random.default_rng(0), _ScaleSearch(np.ones((3, 3)))
    moves = [search.next_move(random.standard_normal(3) * 10.0 ** random.integers(-3, 12)) for _ in range(100)]
    assert np.abs(moves).max() <= 0.5 and np.abs(moves[-1]).max() < 0.02


def test_laplace_is_exact_for_a_normal_posterior_and_says_what_it_is_good_for():
    with pm.Model(coords={"location": range(8), "one": [0]}) as model:
        effect = pm.Normal("effect", pm.Normal("centre", dims="one")[0], 1.0, dims="location")
        pm.Normal("reported", effect, ERROR, observed=REPORTS)
    result = run(Density(model, []), "laplace", draws=8000)
    mean, covariance = effects_given(0.0)
    np.testing.assert_allclose(result.latents["effect"][0].mean("draw"), mean, atol=0.03)
    np.testing.assert_allclose(np.cov(result.latents["effect"][0].T), covariance, atol=0.02)
    assert diagnose("laplace", result).verdict.startswith("Approximate: good for a first look")


def test_laplace_leaves_the_mode_of_a_skewed_posterior_for_its_mean():
    """The log of a gamma variable with shape 1 has its mode at 0, and its best normal has the mean -1/2."""
    with pm.Model(coords={"location": range(40)}) as model:
        x = pm.Normal("x", 0, 100, dims="location")
        pm.Potential("gamma", (x - np.exp(x)).sum())
    assert run(Density(model, []), "laplace").latents["x"].mean() == pytest.approx(-0.5, abs=0.1)


def test_the_check_of_laplace_fails_where_no_normal_fits():
    """Most of the mass lies along a parabola, of which a normal covers only the tip."""
    with pm.Model(coords={"location": range(4)}) as model:
        pm.Normal("y", pm.Normal("x", dims="location") ** 2, 0.25, dims="location")
    found = diagnose("laplace", run(Density(model, []), "laplace"))
    assert found.verdict.startswith("NOT TO BE TRUSTED: a short run of NUTS disagrees in")
    assert "Use method 'nuts'" in str(found)


@pytest.mark.parametrize(("pareto_k", "verdict"), [(0.3, "usable: Pareto k is 0.30"), (2.0, "Pareto k is 2.00, above")])
def test_a_laplace_fit_of_the_first_release_keeps_its_verdict(density, pareto_k, verdict):
    result = Inference(density.unflatten(np.zeros((1, 2, density.size))))
    group = check(result.latents, {}, result).drop_attrs().assign_attrs(divergences=0, complete=1, pareto_k=pareto_k)
    assert verdict in str(Diagnostics.from_group("laplace", group))


@pytest.mark.parametrize("sampler", ["walnuts", "nutpie", "pymc"])
def test_nuts_finds_the_exact_posterior_means(density, sampler):
    grid = np.linspace(-4, 3, 141)
    weights = np.exp([marginal(it) for it in grid])
    latents = run(density, "nuts", sampler=sampler, chains=2, draws=1500).latents.mean(["chain", "draw"])
    assert latents["log_spread"].item() == pytest.approx(np.average(grid, weights=weights), abs=0.06)
    expected = np.average([effects_given(it)[0] for it in grid], axis=0, weights=weights)
    np.testing.assert_allclose(latents["effect"], expected, atol=0.06)


def test_the_seed_decides_the_draws(density):
    first, again, other = (run(density, "nuts", seed=seed, draws=50, tune=50) for seed in (1, 1, 2))
    assert first.latents.identical(again.latents) and first.stats.identical(again.stats)
    assert not first.latents.equals(other.latents)


def test_the_draws_that_were_needed_repeat_a_run_that_went_on(density, monkeypatch):
    monkeypatch.setattr(running, "STOPS", (20, 60, 500))
    monkeypatch.setattr(running, "HOPELESS_R_HAT", np.inf)
    resumed = run(density, "nuts", tune=50)
    straight = run(density, "nuts", tune=50, draws=500, target_accept=Sampling(1).acceptance)
    assert straight.latents.identical(resumed.latents)
    point = density.flatten(straight.latents.isel(chain=2, draw=7))
    assert straight.stats["lp"][2, 7] == pytest.approx(density(density.preconditioner(point), 0 * point)[0], abs=1e-4)


@pytest.mark.parametrize(("chains", "every"), [(4, 4), (2, 2), (1, 1)])
def test_a_long_run_keeps_2000_evenly_spaced_draws_and_is_measured_by_all(density, monkeypatch, chains, every):
    monkeypatch.setattr(running, "STOPS", (2000,))
    kept, whole = (run(density, "nuts", tune=50, chains=chains, draws=draws) for draws in (None, 2000))
    assert kept.latents.identical(whole.latents.isel(draw=slice(None, None, every)))
    np.testing.assert_array_equal(kept.stats["lp"], whole.stats["lp"][:, ::every])
    found, expected = diagnose("nuts", kept), diagnose("nuts", whole)
    assert (found.e_bfmi, found.irreversible) == (expected.e_bfmi, expected.irreversible)


def test_a_divergence_is_not_lost_with_the_draw_that_is_left_out():
    diverging = np.arange(12).reshape(2, 6) == 11
    draws = Draws(np.zeros((2, 6, 1)), statistics({"diverging": diverging}), complete=True)
    assert draws.thinned(2).stats["diverging"].to_numpy().tolist() == [[False, False], [False, True]]
    assert draws.stats["diverging"].sum() == 1
    assert running._result(Mock(), draws, 2).measures == {"divergences": 1}


def test_ctrl_c_keeps_the_draws_so_far(density, request, monkeypatch):
    previous = set_handler(SIGINT, default_int_handler)  # a shell's background job ignores the signal
    request.addfinalizer(lambda: set_handler(SIGINT, previous))

    def interrupt_soon(*_):
        threading.Timer(0.2, _thread.interrupt_main).start()
        return False

    monkeypatch.setattr(running, "STOPS", (30, 1_000_000))
    monkeypatch.setattr(running, "is_settled", interrupt_soon)
    result = run(density, "nuts", tune=20)
    assert not result.complete and 30 <= result.latents.sizes["draw"] == result.stats.sizes["draw"] < 1_000_000
    assert np.isfinite(result.stats["lp"]).all()


def test_pytensor_takes_over_with_a_warning_if_the_tape_cannot_be_built(density, monkeypatch):
    def broken(*_):
        raise RuntimeError("no cache")

    monkeypatch.setattr("bayescovid.inference.density.trace", broken)
    with pytest.warns(BayescovidWarning, match="could not be built .RuntimeError: no cache"):
        other = Density(hierarchy(), ["log_spread"])
    z = np.random.default_rng(0).normal(size=density.size)
    found, expected = (np.append(*it(density.preconditioner(z, 0.5), z)) for it in (other, density))
    assert other.backend == "pytensor"
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_preconditioner_learns_a_normal_posterior_from_its_draws():
    random = np.random.default_rng(0)
    factor = np.zeros((6, 6))  # two shared variables, and two rows of two locations
    for block in ([0, 1], [2, 4], [3, 5]):
        factor[np.ix_(block, block)] = np.eye(2) + random.uniform(-0.6, 0.6, (2, 2))
    noise = random.standard_normal((20_000, 6))
    learnt = Preconditioner.plain(np.zeros(6), 2, 2, 1.0).rescaled(noise @ factor.T, -noise @ np.linalg.inv(factor))
    columns = np.transpose([learnt.point(axis) - learnt.centre for axis in np.eye(6)])
    np.testing.assert_allclose(columns @ columns.T, factor @ factor.T, rtol=0.02)
    np.testing.assert_allclose(learnt.coordinates(learnt.point(noise[0])), noise[0], atol=1e-5)


@pytest.mark.parametrize("method", ["nuts", "laplace"])
@pytest.mark.parametrize("spoilt", [np.s_[0, 3, 4], np.s_[..., 4]])
def test_draws_that_hold_nan_fail(density, method, spoilt):
    points = np.random.default_rng(0).standard_normal((4, 1000, density.size))
    stats = statistics({"diverging": np.zeros((4, 1000))}) if method == "nuts" else None
    assert diagnose(method, Inference(density.unflatten(points), stats=stats)).passed
    points[spoilt] = np.nan
    assert "1 scalar has draws that are not finite" in str(
        diagnose(method, Inference(density.unflatten(points), stats=stats))
    )


def test_r_hat_and_ess_equal_arvizs():
    noise = np.random.default_rng(0).standard_normal((6, 4, 400))
    series = [
        signal.lfilter([1], [1, -rho], it) for rho, it in zip([0, 0.9, -0.6, 0.995, 0.5, 0.3], noise, strict=True)
    ]
    series[4], series[5] = series[4].round(), series[5] * np.array([[1], [1], [1], [3]])
    expected = [(az.rhat(it), az.ess(it, method="bulk"), az.ess(it, method="tail", prob=(0.05, 0.95))) for it in series]
    np.testing.assert_allclose(convergence(np.stack(series, axis=-1)), np.array(expected, dtype=float), rtol=1e-8)
    assert np.isnan(convergence(np.ones((4, 100, 1)))).all()
