"""The likelihood in a PyMC model: an observed variable over a scan, or the fused kernel."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import gammaln

from bayescovid.dynamics.ops import KernelOp
from bayescovid.models.context import Context
from bayescovid.models.observation import kernel
from bayescovid.models.observation.filter import BACKGROUND, background, step
from bayescovid.models.observation.noise import Noise
from bayescovid.models.observation.selection import Observations


def observe_by_scan(ctx: Context, observations: Observations, expected: Any, noise: Noise) -> None:
    """Add the observed variable ``reported``, given the expected course (stream, day, location)."""
    o, locations = observations, len(ctx.locations)
    floor = ctx.data("background", background(o, locations))
    slot = ctx.data("slot", (o.step * len(o.streams) + o.stream) * locations + o.location, shared=True)
    term_of, entry = (ctx.data(f"term_{k}", column, shared=True) for k, column in enumerate(_terms(o, locations).T))
    totals = pt.inc_subtensor(pt.zeros_like(floor).ravel()[slot[term_of]], expected.ravel()[entry])
    history = pytensor.scan(
        lambda total, count, seen, level, variance, *parts: list(
            step(pt, level, variance, total, count, seen, Noise(*parts))
        ),
        sequences=[
            noise.ratio * totals.reshape(floor.shape) + floor,
            ctx.data("counts", o.dense(o.count, locations)),
            ctx.data("seen", o.dense(1.0, locations)),
        ],
        outputs_info=[pt.zeros_like(noise.discrepancy), noise.discrepancy, None, None],
        non_sequences=list(noise),
        return_updates=False,
    )
    mean, excess = (part.ravel()[slot] for part in history[2:])
    count = ctx.data("count", o.count, shared=True)
    pm.modelcontext(None).add_coord("observation", np.arange(len(o.count)))
    pm.NegativeBinomial("reported", mu=mean, alpha=mean / excess, observed=count, dims="observation")
    if (o.weight != 1).any():
        density = pm.logp(pm.NegativeBinomial.dist(mu=mean, alpha=mean / excess), count)
        pm.Potential("weighting", ((ctx.data("weight", o.weight, shared=True) - 1) * density).sum())


def observe_fused(ctx: Context, observations: Observations, expected: Any, noise: Noise) -> None:
    """Add the same likelihood as `observe_by_scan`, as a potential."""
    o, locations = observations, len(ctx.locations)
    series = o.stream * locations + o.location
    gap = np.where(np.diff(series, prepend=-1) == 0, np.diff(o.step, prepend=0), 0)
    known = {
        "terms": _terms(o, locations),
        "positions": np.column_stack([series, gap]),
        "known": np.column_stack([o.count, o.weight, BACKGROUND * np.bincount(o.term_of)]),
    }
    total = _fused(*(ctx.data(*item, shared=True) for item in known.items()), expected, pt.stack(list(noise)))[0]
    factorials = ctx.data("factorials", (o.weight * gammaln(o.count + 1)).sum(), shared=True)
    pm.Potential("reported", total.sum() - factorials)


def _terms(o: Observations, locations: int) -> np.ndarray:
    entry = (o.stream[o.term_of] * o.days + o.term_day) * locations + o.location[o.term_of]
    order = np.argsort(entry, kind="stable")
    return np.column_stack([o.term_of[order], entry[order]])


_adjoint = KernelOp(kernel.__name__, "pull_back", ndims=(3, 3))
_fused = KernelOp(kernel.__name__, "likelihood", ndims=(1, 3, 3), adjoint=_adjoint)
