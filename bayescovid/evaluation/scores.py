"""Proper scores and measures of calibration, for forecasts given as draws."""

import numpy as np
import pandas as pd

from bayescovid.results.bands import HUB_QUANTILES

LEVELS = np.array(HUB_QUANTILES)
PARTS = ("dispersion", "overprediction", "underprediction")


def score_draws(draws: np.ndarray, observed: np.ndarray, uniform: np.ndarray) -> pd.DataFrame:
    """One row of scores for each target. `docs/evaluation.md` defines the columns.

    Parameters
    ----------
    draws
        (target, draw). One draw is a point forecast: its scores are its absolute error, and it has no
        coverage.
    observed
        (target), not negative.
    uniform
        (target), between 0 and 1: where the PIT falls within the probability of the observed count itself.
    """
    import scoringrules  # here, as it is slow to import

    quantiles = np.quantile(draws, LEVELS, axis=1).T
    columns = {"observed": observed, "median": quantiles[:, len(LEVELS) // 2]}
    for suffix, scale in (("", np.asarray), ("_log", np.log1p)):
        truth, points = scale(observed), scale(quantiles)
        # Twice the mean quantile loss is the weighted interval score (Bracher et al. 2021). It is taken this
        # way because the NumPy back end of scoringrules 0.11 has the median's term of that score wrong.
        losses = scoringrules.quantile_score(truth[:, None], points, LEVELS, backend="numpy")
        columns[f"wis{suffix}"] = 2 * losses.mean(axis=1)
        columns |= {part + suffix: value for part, value in zip(PARTS, _parts(points, truth), strict=True)}
        columns[f"crps{suffix}"] = scoringrules.crps_ensemble(truth, scale(draws), estimator="qd", backend="numpy")
    blank = np.nan if draws.shape[1] == 1 else 0.0
    for width, ends in {50: (0.25, 0.75), 95: (0.025, 0.975)}.items():
        lower, upper = quantiles[:, np.isin(LEVELS, ends)].T
        columns[f"coverage_{width}"] = ((lower <= observed) & (observed <= upper)) + blank
    below, tied = (draws < observed[:, None]).mean(axis=1), (draws == observed[:, None]).mean(axis=1)
    return pd.DataFrame(columns | {"bias": 1 - 2 * below - tied, "pit": below + uniform * tied + blank})


def _parts(quantiles: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, ...]:
    """The weighted interval score in its `PARTS`. The median is an interval of no width, at half weight."""
    count = len(LEVELS) // 2 + 1
    lower, upper = quantiles[:, :count], quantiles[:, ::-1][:, :count]
    weights = np.where(LEVELS[:count] == 0.5, 1, 2) / len(LEVELS)
    too_high, too_low = np.maximum(lower - observed[:, None], 0), np.maximum(observed[:, None] - upper, 0)
    return (LEVELS[:count] * (upper - lower)) @ weights, too_high @ weights, too_low @ weights
