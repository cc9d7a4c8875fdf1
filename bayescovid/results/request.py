"""What a fit asks of its model when it needs trajectories."""

from dataclasses import dataclass
from typing import Protocol

import xarray as xr

from bayescovid.results.scenario import Scenario


@dataclass(frozen=True)
class Request:
    """Daily draws of `quantities`, to `days` past the data. The fields are those of `Fit.draws`."""

    quantities: tuple[str, ...]
    days: int
    expected: bool
    scenario: Scenario | None
    by_age: bool
    samples: int


class Forecaster(Protocol):
    """The part of a model that a fit needs."""

    def quantities_of(self, tree: xr.DataTree) -> tuple[str, ...]:
        """The quantities that `project` can give for this fit."""

    def project(self, tree: xr.DataTree, request: Request) -> xr.Dataset:
        """One variable (draw, location, date) a quantity, with `age` after `draw` if asked for."""
