"""A step that tuning left too long for a posterior's sharp corners is shortened while sampling."""

import numpy as np
import pymc as pm
import pytest

from bayescovid.inference import chains, run, stages
from bayescovid.inference.density import Density
from bayescovid.inference.settings import Sampling
from bayescovid.results.diagnostics import MAX_IRREVERSIBLE

DRAWS, TOO_LONG = 300, 0.68
SAMPLING = Sampling(1, draws=DRAWS, progress=False)


@pytest.fixture(scope="module")
def funnels():
    """Each location has its own level of noise, as in the epidemic models."""
    with pm.Model(coords={"location": range(9), "one": [0]}) as model:
        centre, noise = pm.Normal("centre", dims="one"), pm.Normal("noise", dims="location")
        pm.Normal("x", centre[0], np.exp(0.4 * noise), dims="location")
    return Density(model, [])


@pytest.fixture(autouse=True)
def badly_tuned(monkeypatch):
    def tune(tuned, sampling):
        tuned.tune(sampling.tune, sampling.acceptance, lambda: None)
        for chain in tuned.members:
            chain.step = TOO_LONG

    monkeypatch.setattr(run, "tune", tune)
    monkeypatch.setattr(stages, "tune", tune)


def jointly(density):
    found = run.infer(density, np.zeros(density.size), "nuts", SAMPLING, lambda it: it)
    return found.latents, found.stats


def as_a_block(density):
    shared = np.random.default_rng(0).standard_normal((4, DRAWS, 1))
    found = stages.follow(density, np.zeros(density.size), shared, SAMPLING)
    return density.unflatten(found.points), found.stats


@pytest.mark.parametrize("sample", [jointly, as_a_block])
def test_only_transitions_with_the_shorter_step_are_kept(funnels, sample):
    latents, stats = sample(funnels)
    assert stats["irreversible"].mean() < MAX_IRREVERSIBLE
    assert stats["step_size"].min() == stats["step_size"].max() < TOO_LONG
    assert latents.sizes["draw"] == DRAWS
    assert latents["noise"].mean() == pytest.approx(0, abs=0.08)
    assert latents["noise"].std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("sample", [jointly, as_a_block])
def test_the_long_step_would_fail_the_fit(funnels, sample, monkeypatch):
    monkeypatch.setattr(chains, "SHORTENINGS", 0)
    assert sample(funnels)[1]["irreversible"].mean() > MAX_IRREVERSIBLE
