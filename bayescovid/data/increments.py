"""Daily values from running totals. Arrays are (location, date)."""

import numpy as np


def previous(values: np.ndarray) -> np.ndarray:
    """For each day, the position of the latest value before it, or -1."""
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(values.shape[1])), axis=1)
    return np.hstack([np.full((len(values), 1), -1), latest[:, :-1]])


def increments(totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rise since the last reported total, and whether it covers more than a day or an unknown span."""
    before = previous(totals)
    rise = totals - np.where(before < 0, 0, np.take_along_axis(totals, before, axis=1))
    several = np.where(before < 0, totals != 0, before < np.arange(totals.shape[1]) - 1)
    return rise, several & ~np.isnan(totals)


def spans_days(daily: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Where a daily stream holds the whole rise over a gap, or the total that opens the series."""
    rise, several = increments(totals)
    follows_value = np.hstack([np.zeros((len(daily), 1), dtype=bool), ~np.isnan(daily[:, :-1])])
    return several & (daily == rise) & ~follows_value
