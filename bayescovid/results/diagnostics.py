"""Whether a fit can be trusted, in plain words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.text import listing

MAX_R_HAT = 1.01  # in a fit of few scalars
MIN_ESS = 400
MAX_IRREVERSIBLE = 0.06  # a share of the transitions; docs/inference.md has the rates that it lies between
MIN_E_BFMI = 0.3  # where ArviZ warns
MAX_SHIFT, MAX_WIDTH = 0.75, 2.0  # of an approximation: in standard deviations, and as a factor either way
MAX_ASTRAY = 0.1  # the share of locations in which an approximation may exceed them
MAX_LAG = 0.25  # of a block's draws behind the shared values, in standard deviations and in the worst direction
MAX_PARETO_K = 0.7
SHOWN = 3  # offenders named for each check
BLOCK_AXIS, BLOCK_PREFIX = "staged_location", "staged_"  # in the group of a fit's tree


def blocks_group(blocks: pd.DataFrame) -> dict[str, xr.DataArray]:
    """The variables in which the ``diagnostics`` group keeps `Diagnostics.blocks`."""
    labels = {BLOCK_AXIS: blocks.index.to_numpy(dtype=str)}
    return {f"{BLOCK_PREFIX}{name}": xr.DataArray(column.to_numpy(), labels) for name, column in blocks.items()}


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """The verdict on a fit. Printing it gives the verdict first, then the worst offenders by name.

    Attributes
    ----------
    method
        The method whose checks these are.
    table
        One row for each scalar of the posterior: parameter, location, r_hat, ess_bulk, ess_tail, and bound, which
        is the bound of the prior that it presses against, if any. Checks that do not apply are NaN. A
        normal approximation also has shift and width: how far its median lies from that of a short run of NUTS, in
        standard deviations, and its spread over the run's.
    divergences
        Divergent transitions after tuning.
    complete
        False if sampling was interrupted, or if the search for a mode stopped short of it.
    pareto_k
        For a Laplace approximation that release 1.0 saved, the tail shape of its importance ratios.
    not_finite
        How many scalars have a draw that is NaN or infinite.
    irreversible
        The share of transitions after tuning that ended in a subdivided step with no way back.
    e_bfmi
        The least of the chains' estimated Bayesian fractions of missing information.
    max_depth_hits
        Transitions after tuning that were cut off at the maximum tree depth. Like the last two, it is None if the
        sampler, or the release that made the fit, did not record it.
    r_hat_limit
        The largest R-hat that passes: 1.01, or a little more in a fit of thousands of scalars.
    blocks
        For a fit in stages, a row for each location, and else None. Its block is 0 if it was fitted jointly. In any
        other block, lag is how far its draws are behind the shared values, in standard deviations, and r_hat is its
        worst given those values. The columns sweeps, gradients (after tuning), divergences, max_depth_hits and
        irreversible are of its whole block. The fit's `irreversible` is then the worst block's, and its `e_bfmi` is
        the joint stage's.
    names
        What the words call each location. The tables have its code.
    """

    method: str
    table: pd.DataFrame = field(compare=False)
    divergences: int = 0
    complete: bool = True
    pareto_k: float | None = None
    not_finite: int = 0
    irreversible: float | None = None
    e_bfmi: float | None = None
    max_depth_hits: int | None = None
    r_hat_limit: float = MAX_R_HAT
    blocks: pd.DataFrame | None = field(default=None, compare=False)
    names: Mapping[str, str] = field(default_factory=dict, compare=False)

    @classmethod
    def from_group(cls, method: str, group: xr.Dataset | None, names: Mapping[str, str] | None = None) -> "Diagnostics":
        """Read the ``diagnostics`` group of a fit's tree. Point baselines have none."""
        columns = ["parameter", "location", "r_hat", "ess_bulk", "ess_tail", "bound"]
        if group is None:
            return cls(method, pd.DataFrame(columns=columns))
        columns += [name for name in ("shift", "width") if name in group]
        table, attrs = group[columns].to_dataframe().reset_index(drop=True), group.attrs
        optional = ("pareto_k", "not_finite", "irreversible", "e_bfmi", "max_depth_hits", "r_hat_limit")
        recorded = {name: np.asarray(attrs[name]).item() for name in optional if name in attrs}
        if BLOCK_AXIS in group.dims:
            by_location = group.drop_dims("element").to_dataframe().rename_axis("location")
            recorded["blocks"] = by_location.rename(columns=lambda name: name.removeprefix(BLOCK_PREFIX))
        return cls(method, table, int(attrs["divergences"]), bool(attrs["complete"]), names=names or {}, **recorded)

    @property
    def worst_r_hat(self) -> float:
        """The largest rank-normalised split R-hat."""
        return float(self.table["r_hat"].max())

    @property
    def least_ess_bulk(self) -> float:
        """The smallest effective sample size for the middle of a distribution."""
        return float(self.table["ess_bulk"].min())

    @property
    def least_ess_tail(self) -> float:
        """The smallest effective sample size for the 5% and 95% quantiles."""
        return float(self.table["ess_tail"].min())

    @property
    def failures(self) -> list[str]:
        """Each check that failed, in words."""
        found = []
        if not self.complete:
            stopped = "sampling was interrupted" if self.method == "nuts" else "the search did not reach a mode"
            found.append(f"incomplete: {stopped}")
        if self.not_finite:
            found.append(
                f"{self.not_finite} scalar{'s have' if self.not_finite > 1 else ' has'} draws that are not finite"
            )
        if "shift" in self.table and (astray := self._astray()).mean() > MAX_ASTRAY:
            found.append(f"a short run of NUTS disagrees in {astray.sum()} of {len(astray)} locations")
        if self.method == "nuts":
            if not self.worst_r_hat <= self.r_hat_limit:
                too_few = np.isnan(self.worst_r_hat)
                found.append("too few draws for R-hat" if too_few else f"R-hat is above {self.r_hat_limit}")
            for name, least in [("bulk", self.least_ess_bulk), ("tail", self.least_ess_tail)]:
                if least < MIN_ESS:
                    found.append(f"{name} ESS is below {MIN_ESS}")
            if self.divergences:
                where = self._in_blocks("divergences", 0)
                found.append(f"{self.divergences} divergence{'s' * (self.divergences > 1)}{where}")
            if self._is_blocked:
                where = self._in_blocks("irreversible", MAX_IRREVERSIBLE)
                found.append(f"{self.irreversible:.1%} of transitions ended in an irreversible step{where}")
            if where := self._in_locations("r_hat", self.r_hat_limit):
                found.append(f"given the shared values, R-hat is above {self.r_hat_limit}{where}")
            if where := self._in_locations("lag", MAX_LAG):
                found.append(f"the draws lag behind the shared values{where}")
        if self.pareto_k is not None and not self.pareto_k <= MAX_PARETO_K:
            found.append(f"Pareto k is {self.pareto_k:.2f}, above {MAX_PARETO_K}")
        return found

    @property
    def passed(self) -> bool:
        """Whether every check of the method passed. A low E-BFMI, the tree depth and a pressed bound fail nothing."""
        return not self.failures

    @property
    def verdict(self) -> str:
        """One line: a sentence, and more if the fit was made in stages or if E-BFMI is low."""
        sentences = [self._outcome()]
        if self.blocks is not None:
            sentences.append(
                "Fitted in stages, which is an approximation: what the locations share was learned from "
                f"{(self.blocks['block'] == 0).sum()} of the {len(self.blocks)}."
            )
        if self._has_low_e_bfmi:
            sentences.append(f"Caution: E-BFMI is {self.e_bfmi:.2f}, below {MIN_E_BFMI}.")
        return " ".join(sentences)

    def _exceeding(self, column: str, limit: float) -> pd.DataFrame:
        """The rows of `blocks` that are above a limit, the worst first."""
        if self.blocks is None:
            return pd.DataFrame(columns=["block"])
        return self.blocks[self.blocks[column] > limit].sort_values(column, ascending=False, kind="stable")

    def _in_locations(self, column: str, limit: float) -> str:
        return _where(self._named(self._exceeding(column, limit).index))

    def _named(self, codes: Iterable[str]) -> list[str]:
        return [self.names.get(code, code) for code in codes]

    def _in_blocks(self, column: str, limit: float) -> str:
        numbers = self._exceeding(column, limit)["block"].unique()
        return _where([f"block {number:.0f}" if number else "the joint stage" for number in numbers])

    @property
    def _is_blocked(self) -> bool:
        """Whether so many steps were irreversible that there may be a region which the chains cannot enter."""
        return self.irreversible is not None and self.irreversible > MAX_IRREVERSIBLE

    @property
    def _has_low_e_bfmi(self) -> bool:
        return self.e_bfmi is not None and self.e_bfmi < MIN_E_BFMI

    def _outcome(self) -> str:
        if not self.passed:
            lead = "NOT CONVERGED" if self.method == "nuts" else "NOT TO BE TRUSTED"
            return f"{lead}: {'; '.join(self.failures)}."
        if self.method == "nuts":
            allowed = f" (so many scalars may reach {self.r_hat_limit})" if self.worst_r_hat > MAX_R_HAT else ""
            return (
                f"Converged: worst R-hat {self.worst_r_hat:.3f}{allowed}, least bulk ESS {self.least_ess_bulk:.0f}, "
                f"least tail ESS {self.least_ess_tail:.0f}, no divergences."
            )
        if len(astray := self._astray()):
            but = f", except in {', '.join(self._named(astray.index[astray]))}" if astray.any() else ""
            return (
                f"Approximate: good for a first look at trajectories and forecasts, as a short run of NUTS agrees on "
                f"the present state{but}; use method 'nuts' for parameters, for tails and for anything to be published."
            )
        if self.method == "laplace":
            return f"The Laplace approximation is usable: Pareto k is {self.pareto_k:.2f}."
        if self.method == "prior":
            return "Draws from the prior: nothing was fitted."
        return "A point estimate: it has no posterior uncertainty, and no chains to check."

    def _judged(self) -> pd.DataFrame:
        """The scalars by which an approximation is judged: the state on the last day, or else each location's own."""
        table = self.table.reindex(columns=["parameter", "location", "shift", "width"]).dropna(subset="shift")
        local = table[table["location"] != "all"]
        latest = local[[name.startswith("latest_") for name in local["parameter"]]] if len(local) else local
        return next((rows for rows in (latest, local) if len(rows)), table)

    def _astray(self) -> pd.Series:
        """By location, whether an approximation is too far from the short run of NUTS. Empty for other fits."""
        rows = self._judged()
        close = (rows["shift"].abs() <= MAX_SHIFT) & rows["width"].between(1 / MAX_WIDTH, MAX_WIDTH)
        return ~close.groupby(rows["location"]).all()

    def _of_sampler(self) -> list[str]:
        """What the sampler recorded of its own work, in words."""
        measures = [
            ("least E-BFMI {:.2f}", self.e_bfmi),
            ("irreversible steps in {:.2%} of transitions", self.irreversible),
            ("hits of the maximum tree depth {}", self.max_depth_hits),
        ]
        return [words.format(value) for words, value in measures if value is not None]

    def _remedy(self) -> str:
        if self._is_blocked:
            return (
                "The chains may be missing a narrow region, which more draws will not mend. Try target_accept 0.95. "
                "If the rate stays, write what a scale multiplies in units of that scale (non-centred)."
            )
        if self.divergences:
            return "Try a higher target_accept, such as 0.99."
        if self._in_locations("lag", MAX_LAG):
            return "Fit more locations jointly, which narrows the shared values: raise joint."
        return "Use method 'nuts' for bands." if self.method == "laplace" else "Try more draws."

    def __str__(self) -> str:
        def named(rows: pd.DataFrame, column: str, form: str) -> str:
            locations = ["" if location == "all" else f" in {location}" for location in self._named(rows["location"])]
            triples = zip(rows["parameter"], locations, rows[column], strict=True)
            return ", ".join(f"{name}{location} ({value:{form}})" for name, location, value in triples)

        lines = [self.verdict]
        if self.method == "nuts" and self.table["r_hat"].notna().any():
            lines.append(f"Worst R-hat: {named(self.table.nlargest(SHOWN, 'r_hat'), 'r_hat', '.3f')}")
            for part in ("bulk", "tail"):
                least = self.table.nsmallest(SHOWN, f"ess_{part}")
                lines.append(f"Least {part} ESS: {named(least, f'ess_{part}', '.0f')}")
        if measures := self._of_sampler():
            lines.append(f"Sampler: {', '.join(measures)}")
        if self.blocks is not None:
            lines.append(
                f"Blocks: {self.blocks['block'].max():.0f}, in up to {self.blocks['sweeps'].max():.0f} sweeps; worst "
                f"lag {self.blocks['lag'].max():.2f} sd, in {self._named([self.blocks['lag'].idxmax()])[0]}"
            )
        if len(judged := self._judged()):
            shift, width = judged["shift"].abs(), np.maximum(judged["width"], 1 / judged["width"])
            for title, column, distance in [("shifts (sd)", "shift", shift), ("ratios of widths", "width", width)]:
                worst = judged.loc[distance.nlargest(SHOWN).index]
                lines.append(f"Worst {title} against NUTS: {named(worst, column, '.2f')}")
        if len(pressed := self.table.dropna(subset="bound")):
            more = f", and {len(pressed) - 10} more" if len(pressed) > 10 else ""
            lines.append(f"Pressed against a bound of the prior: {named(pressed.head(10), 'bound', 'g')}{more}")
        if self._has_low_e_bfmi:
            lines.append("With a low E-BFMI the chains cross the scales of noise slowly, so their tails are less sure.")
        if not self.passed and self.complete and not self.not_finite:
            lines.append(self._remedy())
        return "\n".join(lines)

    __repr__ = __str__


def _where(names: Sequence[str]) -> str:
    """Such as " in A, B, C and 4 more", or nothing if there are none."""
    return f" in {listing(names, SHOWN)}" if len(names) else ""
