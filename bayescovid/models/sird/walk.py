"""Log transmission as a smooth random walk: each step is spread over the two intervals around its knot."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescovid.models.context import Context
from bayescovid.models.pooling import shifted_normal
from bayescovid.models.sird.counts import still_active
from bayescovid.models.sird.setup import SIRDSetup

SETTLING_DAYS = 28  # the time constant with which a place's steps shrink from their early size
HALF_INFORMED = 30  # cases between two knots, at which the data and the prior say about as much of a step


@dataclass(frozen=True)
class Walk:
    """Knots `spacing` days apart, one of them on the last day of the data."""

    setup: SIRDSetup
    spacing: int

    def knots(self, days_ahead: int = 0) -> np.ndarray:
        """The positions of the knots whose steps have begun by the last day."""
        last, h = len(self.setup.dates) - 1, self.spacing
        return np.arange(last % h, last + days_ahead + h, h)

    def ramps(self, days_ahead: int = 0) -> np.ndarray:
        """How much of each step has been taken (day, knot). Their sum is a quadratic spline."""
        x = np.clip(
            (np.arange(len(self.setup.dates) + days_ahead)[:, None] - self.knots(days_ahead)) / self.spacing,
            -1,
            1,
        )
        return 0.5 + x - x * np.abs(x) / 2

    def crude_steps(self, initial_rt: float, infectious_days: float) -> np.ndarray:
        """Steps (knot, location) that roughly follow the smoothed cases, from which to search for the mode."""
        s, ramps, steps = self.setup, self.ramps(), []
        for start, active, cases in zip(s.start, s.crude_active, s.crude_cases.T, strict=True):
            new = cases[start:] + 0.1
            before = still_active(np.append(active, new), infectious_days)[:-1]
            design = ramps[start:] - ramps[min(start, len(ramps) - 1)]
            gap = np.log(new * infectious_days / before / initial_rt)
            steps.append(np.linalg.solve(design.T @ design + 0.1 * np.eye(ramps.shape[1]), design.T @ gap))
        return np.transpose(steps)

    def declare(self, ctx: Context, values: Mapping[str, Any], start: np.ndarray) -> Any:
        """The steps (knot, place). Those that many cases pin down are sampled as they are, and others standardised."""
        s, knots = self.setup, self.knots()
        axes = {"knot": s.dates[knots]}
        log_sd, mean = self._log_sd(ctx, values, knots, "knot"), 0.0
        if len(s.locations) > 1:
            share = values["shared_variance"]
            mean = ctx.xp.exp(log_sd) * share**0.5 * ctx.normal("shared_steps_raw", axes=axes, shared=True)
            log_sd = log_sd + ctx.xp.log1p(-share) / 2
        fitted = s.crude_cases * (np.arange(len(s.dates))[:, None] >= s.start)
        earlier, later = (
            np.cumsum(fitted, axis=0)[knots],
            np.cumsum(fitted[::-1], axis=0)[::-1][knots] - fitted[knots],
        )
        cases = np.minimum(np.minimum(earlier, later), self.spacing * s.crude_cases[knots])
        centred = ctx.data("steps_centred", cases / (cases + HALF_INFORMED))
        steps = shifted_normal(
            ctx, "steps_raw", mean, log_sd, centred=centred, axes=axes, start=ctx.data("crude_steps", start)
        )
        return ctx.record("steps", steps, axes=axes)

    def change(self, ctx: Context, values: Mapping[str, Any]) -> Any:
        """The change in log transmission since each place's start (day, place). A forecast takes further steps."""
        s, steps = self.setup, values["steps"]
        future = self.knots(ctx.days_ahead)[len(self.knots()) :]
        if len(future):
            share = values["shared_variance"] if len(s.locations) > 1 else 0.0
            common, own = (
                ctx.innovations(f"{kind} steps", len(future), shared=kind == "shared")
                for kind in ("shared", "own")
            )
            noise = share**0.5 * common + (1 - share) ** 0.5 * own
            steps = np.vstack([steps, np.exp(self._log_sd(ctx, values, future, "future")) * noise])
        ramps = self.ramps(ctx.days_ahead)
        at_start = ctx.data("ramps_at_start", ramps[np.minimum(s.start, len(s.dates) - 1)].T)
        return ctx.data("ramps", ramps, shared=True) @ steps - (at_start * steps).sum(axis=0)

    def _log_sd(self, ctx: Context, values: Mapping[str, Any], knots: np.ndarray, name: str) -> Any:
        early = ctx.data(
            f"{name}_is_early", np.exp(-np.maximum(knots[:, None] - self.setup.start, 0) / SETTLING_DAYS)
        )
        weekly = ctx.xp.log(values["weekly_change"]) + early * ctx.xp.log(values["early_change_factor"])
        return weekly + np.log(self.spacing / 7) / 2
