"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for thousands of scalars at once.

The values equal ArviZ's. It takes one scalar at a time, which would add a quarter to the time of a large fit.
"""

import numpy as np
from numba import njit
from scipy.special import ndtri

from bayescovid.threads import in_threads

SCALARS_AT_ONCE = 16


def convergence(values: np.ndarray) -> np.ndarray:
    """From draws (chain, draw, scalar) to rows of R-hat, bulk ESS and tail ESS.

    Constants get NaN. A scalar with a draw that is not finite gets the worst values: infinity, 0 and 0.
    """
    chains, draws, scalars = values.shape
    if draws < 4 or not scalars:
        return np.full((scalars, 3), np.nan)
    count = chains * (draws - draws % 2)
    by_half_rank = ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))
    batches = np.array_split(values, -(-scalars // SCALARS_AT_ONCE), axis=2)
    return np.concatenate(in_threads(lambda batch: _of_batch(batch, by_half_rank), batches))


def _of_batch(values: np.ndarray, by_half_rank: np.ndarray) -> np.ndarray:
    whole = np.array(values.transpose(2, 0, 1), dtype=float, order="C")
    finite = np.isfinite(whole).all(axis=(1, 2))
    whole[~finite] = 0
    half = whole.shape[2] // 2
    split = np.concatenate([whole[..., :half], whole[..., -half:]], axis=1)
    flat = split.reshape(len(split), -1)
    order = np.argsort(flat)
    ordered = np.sort(whole.reshape(len(whole), -1)) if split.size < whole.size else np.take_along_axis(flat, order, 1)
    before, share = np.divmod(np.array([0.05, 0.5, 0.95]) * (ordered.shape[1] - 1), 1)
    below, above = ordered[:, before.astype(int)], ordered[:, before.astype(int) + 1]
    low, median, high = (below + (above - below) * share).T
    bulk, folded = (it.reshape(split.shape) for it in _normal_scores(flat, order, median.copy(), by_half_rank))
    with np.errstate(all="ignore"):
        r_hat = np.maximum(_r_hat(bulk), _r_hat(folded))
    tails = np.minimum(*(_ess((split <= limit[:, None, None]) * 1.0) for limit in (low, high)))
    table = np.where(ordered[:, :1] < ordered[:, -1:], np.column_stack([r_hat, _ess(bulk), tails]), np.nan)
    return np.where(finite[:, None], table, [np.inf, 0, 0])


@njit(cache=True, nogil=True)
def _normal_scores(
    flat: np.ndarray, order: np.ndarray, median: np.ndarray, by_half_rank: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of each row's values, and of their distances from its median, whose order follows from theirs."""
    count = flat.shape[1]
    bulk, folded = np.empty(flat.shape), np.empty(flat.shape)
    ordered, distances, outward = np.empty(count), np.empty(count), np.empty(count, np.int64)
    for row in range(len(flat)):
        for k in range(count):
            ordered[k] = flat[row, order[row, k]]
        low, high = 0, count - 1
        for k in range(count - 1, -1, -1):
            from_low = median[row] - ordered[low] > ordered[high] - median[row]
            taken = low if from_low else high
            distances[k], outward[k] = abs(ordered[taken] - median[row]), order[row, taken]
            low, high = low + from_low, high - (not from_low)
        _score(ordered, order[row], by_half_rank, bulk[row])
        _score(distances, outward, by_half_rank, folded[row])
    return bulk, folded


@njit(cache=True, nogil=True)
def _score(ordered: np.ndarray, order: np.ndarray, by_half_rank: np.ndarray, scores: np.ndarray) -> None:
    """Tied values share the score of their mean rank."""
    first = 0
    for last in range(len(ordered)):
        if last + 1 == len(ordered) or ordered[last + 1] != ordered[last]:
            for k in range(first, last + 1):
                scores[order[k]] = by_half_rank[first + last]
            first = last + 1


def _r_hat(split: np.ndarray) -> np.ndarray:
    between, within = split.mean(axis=2).var(axis=1, ddof=1), split.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / split.shape[2])


def _ess(split: np.ndarray) -> np.ndarray:
    means, size = split.mean(axis=2), split[0].size
    times = _autocorrelation_times(split - means[..., None], means.var(axis=1, ddof=1))
    return size / np.maximum(times, 1 / np.log10(size))


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _autocovariance(centred: np.ndarray, row: int, lag: int) -> float:
    total = 0.0
    for chain in range(centred.shape[1]):
        now, later = centred[row, chain], centred[row, chain, lag:]
        for k in range(len(later)):
            total += now[k] * later[k]
    return total / (centred.shape[1] * centred.shape[2])


@njit(cache=True, nogil=True)
def _autocorrelation_times(centred: np.ndarray, between: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence. Chains that mix end it within a few lags, so no FFT is needed."""
    draws, times = centred.shape[2], np.ones(len(centred))
    for row in range(len(centred)):
        variance = _autocovariance(centred, row, 0)
        within, pooled = variance * draws / (draws - 1), variance + between[row]
        if pooled == 0:
            continue
        even, odd = 1.0, 1 - (within - _autocovariance(centred, row, 1)) / pooled
        lag, total, least = 1, 0.0, np.inf
        while lag < draws - 3 and even + odd > 0:
            least = min(least, even + odd)
            total += least
            even = 1 - (within - _autocovariance(centred, row, lag + 1)) / pooled
            odd = 1 - (within - _autocovariance(centred, row, lag + 2)) / pooled
            lag += 2
        times[row] = 2 * total - 1 + (even if even > 0 or even + odd >= 0 else 0.0)
    return times
