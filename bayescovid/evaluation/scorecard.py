"""Scored forecasts, and the tables that sum them up."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from bayescovid.errors import require_choice
from bayescovid.evaluation.running import make_folder
from bayescovid.files import atomic_write
from bayescovid.results.fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KEYS = ("model", "quantity", "origin", "location", "horizon")
CONVERGED, NOT_CONVERGED, FAILED = "converged", "not converged", "failed"
SHOWN = [
    "targets",
    "relative_log",
    "relative",
    "coverage_50",
    "coverage_95",
    "bias",
    "fits",
    "not_converged",
    "failed",
]


@dataclass(frozen=True, eq=False, repr=False)
class Scorecard:
    """What `backtest` and `score` return. Printing it gives the headline table.

    Attributes
    ----------
    scores
        One row for each model, quantity, origin, location and horizon that was scored, with the flat
        baseline's scores on the same target beside the model's.
    fits
        One row for each model and origin: status (converged, not converged or failed), message, runtime in
        seconds, and whether a saved fit was reused.
    forecasts
        Every forecast in the layout of `hubverse`, after a column model_id.
    notes
        The targets that could not be scored, and why.
    simulated
        Whether the data or the truth were simulated.

    Examples
    --------
    >>> card = bc.backtest(bc.ECDC(), data, origins=["2020-04-26", "2020-05-10"])  # doctest: +SKIP
    >>> card.table("origin", "horizon")  # doctest: +SKIP
    """

    scores: pd.DataFrame
    fits: pd.DataFrame
    forecasts: pd.DataFrame
    notes: Sequence[str]
    simulated: bool

    @property
    def passed(self) -> bool:
        """Whether every fit ran and passed its diagnostics."""
        return bool((self.fits["status"] == CONVERGED).all())

    def table(self, *by: str) -> pd.DataFrame:
        """Mean scores by model and quantity, and by any of ``"origin"``, ``"location"`` and ``"horizon"``.

        relative and relative_log are the summed weighted interval score over the baseline's on the same
        targets. The last columns count the fits. Those that did not converge are scored; those that failed
        have no targets.
        """
        for key in by:
            require_choice("column to group by", key, KEYS)
        keys = list(dict.fromkeys(["model", "quantity", *by]))
        groups = self.scores.drop(columns=["date", "observed", "median", "pit"]).groupby(keys)
        table = groups[[name for name in groups.obj if name not in KEYS]].mean()
        table.insert(0, "targets", groups.size())
        for suffix in ("", "_log"):
            table.insert(1, f"relative{suffix}", table[f"wis{suffix}"] / table[f"baseline_wis{suffix}"])

        of_fit, status = [key for key in keys if key in self.fits], self.fits["status"]
        counts = self.fits[of_fit].assign(fits=1, not_converged=status == NOT_CONVERGED, failed=status == FAILED)
        table = counts.groupby(of_fit, as_index=False).sum().merge(table.reset_index(), how="left", on=of_fit)
        table["targets"] = table["targets"].fillna(0).astype(int)
        table["quantity"] = table["quantity"].fillna("none")
        last = ["fits", "not_converged", "failed"]
        table = table[[*table.columns.drop(last), *last]].set_index(keys).sort_index()
        table.attrs.update(simulated=self.simulated)
        return table

    def plot(self) -> "Figure":
        """For each quantity: the relative score and the coverage by horizon, and the histogram of the PIT."""
        from bayescovid.reporting.evaluation import plot_scorecard  # here, as Matplotlib is slow to import

        return plot_scorecard(self)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write the tables as CSV files into a folder, and the forecasts under its ``model-output``."""
        tables = {"scores": self.scores, "fits": self.fits, "summary": self.table().reset_index()}
        tables |= {f"by_{key}": self.table(key).reset_index() for key in KEYS[2:]}
        files = {("", name): it.assign(simulated=True) if self.simulated else it for name, it in tables.items()}
        for (model, origin), rows in self.forecasts.groupby(["model_id", "reference_date"]):
            name = f"bayescovid-{file_name(model)}"
            files[f"model-output/{name}", f"{origin:%Y-%m-%d}-{name}"] = rows.drop(columns="model_id")
        for (folder, name), table in files.items():
            with atomic_write(f"{make_folder(out, folder)}/{name}.csv") as scratch:
                table.to_csv(scratch, index=False)

    def __repr__(self) -> str:
        lines = ["SIMULATED data."] * self.simulated
        lines += [self.table()[SHOWN].to_string(float_format="{:.2f}".format, na_rep="-")]
        lines += ["relative: weighted interval score over the flat baseline's; below 1 is better."]
        for row in self.fits[self.fits["status"] != CONVERGED].itertuples():
            lines.append(f"{row.model} at {row.origin:%Y-%m-%d}: {'FAILED: ' * (row.status == FAILED)}{row.message}")
        return "\n".join([*lines, *self.notes])


def status_of(fit: Fit) -> str:
    """Whether a fit passed its method's diagnostics, in the words of the tables."""
    return CONVERGED if fit.diagnostics.passed else NOT_CONVERGED


def file_name(label: str) -> str:
    """A model's label in the letters that a hub allows in a model's name."""
    return re.sub(r"\W+", "_", label)
