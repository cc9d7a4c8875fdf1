"""A user's own family and term, written against release 1.2.0 with every method of its manual. Never edit them."""

from dataclasses import dataclass

import numpy as np

from bayescovid import modelling as bm


class WardAir(bm.Family):
    """Logistic noise on the log of a sample, over a background."""

    def table(self):
        return [
            bm.Parameter("noise", 0.2, 0, sd=0.1, unit="scale of a log sample", centred=0.7),
            bm.Parameter("background", 0.2, 0, 1, unit="share of the lowest level"),
        ]

    def mean(self, xp, path, lowest, values):
        return path + values["background"] * lowest

    def log_density(self, xp, reports, expected, values):
        error = xp.log(reports.value / expected) / values["noise"]
        return -error - 2 * xp.log1p(xp.exp(-error)) - xp.log(values["noise"] * reports.value)

    def log_below(self, xp, reports, expected, values):
        return -xp.log1p(xp.exp(-xp.log(reports.value / expected) / values["noise"]))

    def draw(self, generator, reports, expected, values):
        return np.exp(generator.logistic(np.log(expected), values["noise"]))


@dataclass(frozen=True)
class WardClosure(bm.Term):
    """A step in log Rt, with a latent part for each location."""

    first: str

    def table(self):
        return [bm.Parameter("closure_effect", 0, sd=0.3, unit="change in log Rt", pooling="shared")]

    def prepare(self, data, timeline):
        return timeline

    def declare(self, ctx, prepared, parameters, before):
        own = ctx.record("closure_departure", 0.1 * ctx.normal("closure_raw", tails=5))
        return {**super().declare(ctx, prepared, parameters, before), "closure_departure": own}

    def effect(self, ctx, prepared, values, before):
        is_closed = prepared.calendar(ctx.days_ahead) >= self.first
        return is_closed[:, None] * (values["closure_effect"] + values["closure_departure"])
