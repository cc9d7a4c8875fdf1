"""The NUTS of nutpie and of PyMC, in a preconditioner's coordinates. Each tunes a diagonal mass matrix of its own."""

import logging
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Op

from bayescovid.inference.chains import Draws, scattered, statistics
from bayescovid.inference.preconditioner import Preconditioner
from bayescovid.inference.settings import FIXED_DRAWS, Sampling
from bayescovid.inference.target import Target
from bayescovid.progress import progress

# PyMC's name for each statistic that is kept, where nutpie has another.
STATS = {
    "depth": "tree_depth",
    "logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "maxdepth_reached": "reached_max_treedepth",
}
KEPT = ("diverging", "energy", "n_steps", "step_size", *STATS.values())


def run_other(density: Target, preconditioner: Preconditioner, sampling: Sampling) -> Draws:
    """Run `sampling.sampler`. After Ctrl-C it keeps the draws that all chains have, or with PyMC the longest chains."""
    count, run = sampling.draws or FIXED_DRAWS, _nutpie if sampling.sampler == "nutpie" else _pymc
    with (
        progress("Sampling", (sampling.tune + count) * sampling.chains, show=sampling.progress) as advance,
        warnings.catch_warnings(action="ignore"),
    ):
        trace = run(density, preconditioner, sampling, count, advance)
    z = trace["posterior"]["z"].to_numpy()
    z = z[:, np.isfinite(z).all(axis=(0, 2))]  # nutpie pads the chains that lag
    if z.shape[1] < 2:
        raise KeyboardInterrupt
    found = {STATS.get(name, name): values for name, values in trace["sample_stats"].data_vars.items()}
    stats = statistics({name: found[name].to_numpy()[:, : z.shape[1]] for name in KEPT})
    return Draws(np.apply_along_axis(preconditioner.point, -1, z), stats, z.shape[:2] == (sampling.chains, count))


def _nutpie(
    density: Target, preconditioner: Preconditioner, sampling: Sampling, count: int, advance: Callable[[], None]
) -> Any:
    """The one use of ``from_pyfunc``, which nutpie does not document."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    def keep(z: np.ndarray) -> dict[str, np.ndarray]:
        advance()
        return {"z": np.array(z)}

    model = from_pyfunc(
        density.size,
        lambda: partial(density, preconditioner),
        lambda *_: keep,
        [np.dtype(float)],
        [(density.size,)],
        ["z"],
        make_initial_point_fn=lambda seed: scattered(density, preconditioner, np.random.default_rng(seed)),
    )
    return nutpie.sample(
        model,
        draws=count,
        tune=sampling.tune,
        chains=sampling.chains,
        cores=sampling.chains,
        seed=sampling.seed,
        target_accept=sampling.acceptance,
        save_warmup=False,
        progress_bar=False,
    )


@dataclass(eq=False)
class _DensityOp(Op):
    density: Target
    preconditioner: Preconditioner
    itypes, otypes = [pt.dvector], [pt.dscalar, pt.dvector]

    def perform(self, node: Any, inputs: Sequence[np.ndarray], storage: Sequence[list[Any]]) -> None:
        value, storage[1][0] = self.density(self.preconditioner, np.array(inputs[0]))
        storage[0][0] = np.asarray(value)

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        return [cotangents[0] * outputs[1]]

    if not hasattr(Op, "pullback"):
        L_op = pullback


def _pymc(
    density: Target, preconditioner: Preconditioner, sampling: Sampling, count: int, advance: Callable[[], None]
) -> Any:
    """One chain after another."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with pm.Model(model=None):
            pm.Potential("density", _DensityOp(density, preconditioner)(pm.Flat("z", shape=density.size))[0])
            return pm.sample(
                count,
                tune=sampling.tune,
                chains=sampling.chains,
                cores=1,
                random_seed=sampling.seed,
                nuts_sampler="pymc",
                nuts={"target_accept": sampling.acceptance},
                compile_kwargs={"mode": pm.pytensorf.get_mode("FAST_COMPILE")},
                progressbar=False,
                compute_convergence_checks=False,
                callback=lambda **_: advance(),
            )
    except ValueError as error:
        if "Not enough samples" in str(error):
            raise KeyboardInterrupt from None
        raise
    finally:
        logger.setLevel(level)
