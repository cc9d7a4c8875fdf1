"""The settings of a sampling run, and what every method of inference returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.errors import InputError, require_choice
from bayescovid.settings import require_count

# Each sampler's default target_accept. The first subdivides the steps that are too long, so it can take longer ones.
SAMPLERS = {"walnuts": 0.8, "nutpie": 0.95, "pymc": 0.95}
BACKENDS = ("tape", "pytensor")
FIXED_DRAWS = 1000  # a chain, by default, for the methods that have no stopping rule
KEPT_DRAWS = 500  # a chain, of four or more. With half as many, even independent draws would often fail by R-hat.


@dataclass(frozen=True)
class Sampling:
    """Checked arguments of a model's ``fit``, which describes them."""

    seed: int
    draws: int | None = None
    tune: int = 200
    chains: int = 4
    target_accept: float | None = None
    sampler: str = "walnuts"
    progress: bool = True
    backend: str = "tape"

    def __post_init__(self) -> None:
        if self.draws is not None:
            require_count("draws", self.draws, 2)
        require_count("tune", self.tune, 10)
        require_count("chains", self.chains, 1)
        require_choice("sampler", self.sampler, SAMPLERS)
        require_choice("backend", self.backend, BACKENDS)
        if not (isinstance(self.acceptance, float) and 0 < self.acceptance < 1):
            raise InputError(f"target_accept must lie between 0 and 1, but is {self.target_accept!r}.")

    @property
    def acceptance(self) -> float:
        """The acceptance rate that tuning aims for."""
        return SAMPLERS[self.sampler] if self.target_accept is None else self.target_accept

    @property
    def kept(self) -> int:
        """The most draws that a chain keeps, however long the stopping rule makes it run."""
        return self.draws or KEPT_DRAWS * max(1, Sampling.chains // self.chains)


@dataclass(frozen=True)
class Inference:
    """Draws (chain, draw, ...) of the latent variables, and what the method knows of their quality.

    `convergence` holds R-hat and the effective sample sizes if the sampler has already worked them out.
    `reference` holds draws of every parameter from short chains of NUTS, for an approximation to be checked by.
    A fit in stages has the table `blocks` of `Diagnostics`. Where the draws are only some of the transitions, as they
    are there too, `measures` of the sampler cover them all.
    """

    latents: xr.Dataset
    complete: bool = True
    stats: xr.Dataset | None = None
    convergence: np.ndarray | None = None
    reference: xr.Dataset | None = None
    notes: tuple[str, ...] = ()
    blocks: pd.DataFrame | None = None
    measures: dict[str, float] | None = None
