import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bayescovid.evaluation.scores import PARTS, score_draws

ALPHAS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


def one(draws, observed, uniform=0.5):
    return score_draws(np.array([draws], dtype=float), np.array([observed], dtype=float), np.array([uniform])).iloc[0]


def bracher(draws, y, scale):
    """Bracher et al. (2021), interval by interval: dispersion, overprediction and underprediction."""
    y, median = scale(y), scale(np.median(draws))
    parts = np.array([0, max(median - y, 0), max(y - median, 0)]) / 2
    for alpha in ALPHAS:
        lower, upper = scale(np.quantile(draws, [alpha / 2, 1 - alpha / 2]))
        parts += alpha / 2 * np.array([upper - lower, 2 / alpha * max(lower - y, 0), 2 / alpha * max(y - upper, 0)])
    return parts / (len(ALPHAS) + 0.5)


@given(st.lists(st.integers(0, 500), min_size=1, max_size=40), st.integers(0, 700))
def test_scores_equal_their_definitions(draws, observed):
    found = one(draws, observed)
    for suffix, scale in [("", np.asarray), ("_log", np.log1p)]:
        parts, x = bracher(draws, observed, scale), scale(draws)
        assert [found[part + suffix] for part in PARTS] == pytest.approx(parts, abs=1e-9)
        assert found[f"wis{suffix}"] == pytest.approx(parts.sum(), abs=1e-9)
        energy = np.abs(x - scale(observed)).mean() - np.abs(np.subtract.outer(x, x)).mean() / 2
        assert found[f"crps{suffix}"] == pytest.approx(energy, abs=1e-9)


def test_a_point_scores_its_absolute_error_and_has_no_coverage():
    found = one([10], 17)
    assert found[["wis", "crps", "underprediction", "dispersion", "bias"]].tolist() == pytest.approx([7, 7, 7, 0, -1])
    assert found[["coverage_50", "coverage_95", "pit"]].isna().all()


@pytest.mark.parametrize(
    ("observed", "covered", "bias"), [(25, [1, 1], 50 / 101), (24, [0, 1], 52 / 101), (2, [0, 0], 96 / 101)]
)
def test_coverage_includes_the_ends_and_too_high_is_positive_bias(observed, covered, bias):
    found = one(np.arange(101), observed)
    assert found[["coverage_50", "coverage_95"]].tolist() == covered
    assert found["bias"] == pytest.approx(bias)


def test_the_pit_of_a_true_forecast_of_small_counts_is_uniform():
    generator = np.random.default_rng(1)
    found = score_draws(generator.poisson(0.7, (2000, 500)), generator.poisson(0.7, 2000), generator.random(2000))
    assert stats.kstest(found["pit"], "uniform").pvalue > 0.01
