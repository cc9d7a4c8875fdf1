"""What a user can do with any model that has priors: build it, draw from its prior, and fit it."""

import os
import secrets
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import xarray as xr

from bayescovid.dynamics import ENGINES
from bayescovid.errors import InputError, require_choice
from bayescovid.inference.settings import Sampling
from bayescovid.modelling import fitting, posterior
from bayescovid.modelling.building import build
from bayescovid.modelling.definition import Definition
from bayescovid.modelling.staged import Staging
from bayescovid.results.fit import Fit
from bayescovid.settings import require_count

if TYPE_CHECKING:
    import pymc as pm

BAYESIAN_METHODS = ("nuts", "laplace", "map")


@dataclass(frozen=True, kw_only=True)
class SampledModel(Definition):
    """A model with a posterior. It is the base of the nowcast, and through `BayesianModel` of all the others."""

    methods: ClassVar[tuple[str, ...]] = BAYESIAN_METHODS

    def build(self, data: xr.Dataset, *, engine: str = "scan") -> "pm.Model":
        """A plain PyMC model with named dimensions, to extend or to sample as you like.

        Each quantity is there as a tensor (date, location), such as ``model["infections"]``, but is not traced.

        Parameters
        ----------
        engine
            ``"scan"`` works with any sampler and back end. ``"fused"`` is several times faster under Numba, and
            holds the likelihood as a potential.

        Examples
        --------
        >>> import pymc as pm
        >>> with bc.ECDC().build(data) as model:
        ...     peak = pm.Deterministic("peak_infections", model["infections"].max(axis=0), dims="location")
        """
        self._checked(data, None)
        require_choice("engine", engine, ENGINES)
        screened, setup = fitting.ready(self, data)
        model = build(self, setup, engine, every_quantity=True).model
        import pymc as pm  # here, as it is slow to import

        with model:
            pm.Data(posterior.FINGERPRINT, posterior.fingerprint(self, screened.fitted))
        return model

    def sample_prior(self, data: xr.Dataset, *, draws: int = 1000, seed: int | None = None) -> Fit:
        """Draws from the prior, as a fit whose bands are prior predictive. Nothing is compiled.

        Examples
        --------
        >>> bands = bc.ECDC().sample_prior(data, draws=100, seed=1).bands("deaths")
        """
        self._checked(data, None)
        require_count("draws", draws, 2)
        return fitting.sample_prior(self, data, draws, _seed(seed))

    def fit(
        self,
        data: xr.Dataset,
        *,
        method: str | None = None,
        seed: int | None = None,
        progress: bool = True,
        engine: str = "fused",
        draws: int | None = None,
        tune: int = Sampling.tune,
        chains: int = Sampling.chains,
        target_accept: float | None = None,
        sampler: str = Sampling.sampler,
        backend: str = Sampling.backend,
        joint: int | str | None = None,
        executor: Executor | None = None,
        checkpoints: str | os.PathLike[str] | None = None,
    ) -> Fit:
        """Fit the model.

        Parameters
        ----------
        data
            What `read` returned.
        method
            ``"nuts"`` (the default), ``"laplace"``, ``"map"``, or a point method of this model.
        seed
            The same seed gives the same draws. By default one is chosen, and saved with the fit.
        progress
            Show progress on standard error.
        engine
            ``"fused"`` or ``"scan"``. The posterior is the same.
        draws
            Draws a chain. By default the chains run until R-hat and the effective sample sizes pass, and 2,000 evenly
            spaced draws are kept. The normal approximation and the other samplers make 1,000 a chain.
        tune, chains
            As in PyMC.
        target_accept
            As in PyMC. By default 0.8, or 0.95 with nutpie's or PyMC's sampler.
        sampler
            ``"walnuts"``, a NUTS that subdivides the steps that are too long; or the NUTS of ``"nutpie"`` or
            ``"pymc"``, which do not go on past `draws`.
        backend
            What computes the log density: ``"tape"``, or ``"pytensor"`` for an ordinary `pytensor.function`, which
            is slow to compile. That is also used, with a warning, if the tape cannot be built.
        joint
            How many locations NUTS fits jointly, or ``"all"``. The others are fitted in blocks, given those
            locations' draws of what is shared, which is an approximation. By default it is all of up to 64, and
            else 32.
        executor
            Where the blocks are fitted: a `concurrent.futures` executor or a Dask client. By default, this process.
        checkpoints
            A folder in which a fit in stages keeps each finished part. The same call then resumes after a stop.

        Returns
        -------
        Fit
            Also after Ctrl-C while a joint fit samples: it then holds the draws so far, and is marked as incomplete.

        Examples
        --------
        >>> bc.ECDC().fit(data, method="map", progress=False).method
        'map'
        """
        method = self._checked(data, method)
        staging = Staging(joint, executor, checkpoints)
        if method not in BAYESIAN_METHODS:
            staging.require_joint(f"the method {method} has no stages")
            if by_location := [name for name, row in self.parameters.items() if row.local]:
                raise InputError(
                    f"The method {method} takes one value for all locations, but the priors for "
                    f"{', '.join(by_location)} differ by location. Fit each location with a model of its own."
                )
            return self.fit_point(data, method)
        require_choice("engine", engine, ENGINES)
        seed = _seed(staging.remembered_seed() if seed is None else seed)
        sampling = Sampling(seed, draws, tune, chains, target_accept, sampler, progress, backend)
        return fitting.fit(self, data, method, engine, sampling, staging)

    def from_posterior(self, trace: Any, data: xr.Dataset, *, seed: int | None = None) -> Fit:
        """Turn draws from the PyMC model of `build` into a fit, with bands, diagnostics, reports and saving.

        Likelihood terms of your own are allowed. Your variables stay in the fit's posterior, and are diagnosed too.
        `docs/pymc.md` has an example.

        Parameters
        ----------
        trace
            What ``pm.sample`` returned. It must hold every latent variable of the model.
        data
            What `build` was given. A trace of other data, or of another model, is refused.
        seed
            For the fit's predictive draws and forecasts.
        """
        self._checked(data, None)
        return posterior.from_posterior(self, trace, data, _seed(seed))

    def fit_point(self, data: xr.Dataset, method: str) -> Fit:
        """Fit by one of the model's own point methods."""
        raise NotImplementedError


def _seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbelow(2**31)
    require_count("seed", seed, 0, 2**63 - 1)
    return int(seed)
