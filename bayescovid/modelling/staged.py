"""A fit of many locations in stages: who is fitted with whom, and the jobs that do it. See `inference/stages.py`."""

import os
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayescovid.data.streams import streams_of
from bayescovid.errors import InputError, warn
from bayescovid.inference.checks import of_sampler
from bayescovid.inference.settings import Inference, Sampling
from bayescovid.modelling import jobs
from bayescovid.modelling.building import posterior_density
from bayescovid.modelling.context import ArrayContext
from bayescovid.modelling.definition import Definition
from bayescovid.modelling.keys import digest, question_key
from bayescovid.modelling.replay import flat_draws, in_batches
from bayescovid.modelling.setup import Setup
from bayescovid.settings import require_count

if TYPE_CHECKING:
    from bayescovid.inference.density import Density

MOST_JOINT = 64  # locations, beyond which a fit is staged by default
FIRST_STAGE = 32  # locations that are then fitted jointly
LEAST_OF_A_STREAM = 4  # among them that report each stream, so that its shared parameters are learned
BLOCK = 16  # locations: as many as the kernels take at once. Larger blocks need shorter steps.
ALL = "all"
SEED_FILE = "seed.txt"
JOINT, PART = "joint", "block"  # what the names of the jobs, and so of their files, begin with


@dataclass(frozen=True)
class Staging:
    """Checked arguments of a model's ``fit``, which describes them."""

    joint: int | str | None = None
    executor: Executor | None = None
    checkpoints: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.joint, str) and self.joint != ALL:
            raise InputError(f"joint must be a number of locations or {ALL!r}, but is {self.joint!r}.")
        if self.joint not in (None, ALL):
            require_count("joint", self.joint, 2)
        if self.executor is not None:
            jobs.require_executor(self.executor)

    def first_stage(self, locations: int, obstacle: str | None) -> int | None:
        """How many locations to fit first, or None for one joint fit. An `obstacle` says why stages are impossible."""
        if obstacle is not None:
            self.require_joint(obstacle)
            return None
        if self.joint is None:
            return FIRST_STAGE if locations > MOST_JOINT else None
        return None if isinstance(self.joint, str) or self.joint >= locations else self.joint

    def require_joint(self, obstacle: str) -> None:
        """Refuse a request for stages, for this reason."""
        if self.joint not in (None, ALL) or self.executor is not None:
            raise InputError(f"A number for joint, or a scheduler, is for a fit in stages, but {obstacle}.")

    def remembered_seed(self) -> int | None:
        """That of the run which left the checkpoints, so that one without a seed resumes too."""
        if self.checkpoints is None or not (path := Path(self.checkpoints, SEED_FILE)).is_file():
            return None
        text = path.read_text(errors="replace").strip()
        return int(text) if text.isdecimal() else None


def discard_checkpoints(folder: Path) -> None:
    """Remove what staged fits have left in a folder, and the folder if it holds nothing else."""
    if folder.is_dir():
        for pattern in (SEED_FILE, f"{JOINT}-*.nc", f"{PART}[0-9]*-*.nc"):
            for path in folder.glob(pattern):
                path.unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def stages_of(model: Definition, setup: Setup, first_stage: int) -> list[np.ndarray]:
    """The `partition`; or nothing if it leaves no block, or if the model's code cannot be run on a few locations."""
    parts = partition(setup, first_stage)
    if len(parts) == 1:
        return []
    try:
        first, last = parts[0][[0, -1]]
        beside, alone = (_last_gradient(model, setup, chosen) for chosen in ([first, last], [last]))
        agree = np.allclose(beside, alone, rtol=1e-4, atol=1e-6, equal_nan=True)
        fault = "" if agree else "a location's terms depend on its position"
    except (ValueError, IndexError, TypeError) as error:
        fault = str(error).partition("\n")[0]
    if fault:
        warn(
            f"All locations are fitted jointly, as the model cannot be built for some of them alone ({fault}). "
            "For a fit in stages, every array by location must pass through `ctx.data`."
        )
    return [] if fault else parts


def _last_gradient(model: Definition, setup: Setup, chosen: list[int]) -> np.ndarray:
    """The gradient by the variables of the last of these locations, which must not depend on the others."""
    density, start = posterior_density(model, setup, "fused", Sampling(0, progress=False), np.array(chosen))
    gradient = density(density.preconditioner(start), np.zeros(density.size))[1]
    return gradient[density.shared :].reshape(-1, len(chosen))[:, -1]


def partition(setup: Setup, first_stage: int) -> list[np.ndarray]:
    """The positions of the locations: first of those that are fitted jointly, and then of each block.

    They are ranked by the streams that they report, and then by their counts. The first stage takes evenly spaced
    ranks, and any more that it needs to see every stream and every serosurvey. A block takes neighbouring ranks, as
    like locations suit one step size.
    """
    count, observed = len(setup.locations), setup.observations
    reports = observed.has_reports(count) > 0
    ranked = np.lexsort([np.bincount(observed.location, observed.count, count), *reports])
    is_joint = np.isin(setup.locations, [survey.location for survey in setup.surveys])
    is_joint[_evenly(ranked, first_stage)] = True
    for has_stream in reports:
        lacking = min(LEAST_OF_A_STREAM, first_stage) - (has_stream & is_joint).sum()
        is_joint[_evenly(ranked[(has_stream & ~is_joint)[ranked]], lacking)] = True
    rest = ranked[~is_joint[ranked]]
    blocks = np.array_split(rest, -(-len(rest) // BLOCK)) if len(rest) else []
    return [np.flatnonzero(is_joint), *map(np.sort, blocks)]


def _evenly(ranked: np.ndarray, count: int) -> np.ndarray:
    """So many of them, from the last to the first."""
    return ranked[np.linspace(len(ranked) - 1, 0, np.clip(count, 0, len(ranked))).round().astype(int)]


def infer_in_stages(
    model: Definition, data: xr.Dataset, setup: Setup, parts: list[np.ndarray], sampling: Sampling, staging: Staging
) -> Inference:
    """Fit the first of the `parts` in this process, and the others on the executor."""
    folder = jobs.make_folder(staging.checkpoints)
    if folder is not None:
        (folder / SEED_FILE).write_text(f"{sampling.seed}\n")
    question, streams = question_key(model, data, asdict(replace(sampling, progress=False))), streams_of(data)
    first_key = digest(question, parts[0].tolist())
    first_job = jobs.Job(JOINT, first_key, partial(_fit_first, model, setup, parts[0], sampling), streams)
    (outcome,) = jobs.run([first_job], jobs.ThisProcess(), folder, show=False)
    if outcome.tree is None:
        raise _failure(outcome, "the joint stage")
    first = outcome.tree
    shared = first["shared"]["points"].to_numpy()

    # The key holds the draws themselves, since another processor would make others from the same seed.
    key, later = digest(question, shared.sum(dtype=float), shared[:, -1].tolist()), []
    for number, chosen in enumerate(parts[1:], start=1):
        work = partial(_fit_block, model, setup, chosen, shared, _for_block(sampling, number))
        later.append(jobs.Job(f"{PART}{number}", digest(key, number, chosen.tolist()), work, streams))
    whole, failures = _Whole(first, parts, setup.locations), []
    executor = jobs.ThisProcess() if staging.executor is None else staging.executor
    for outcome in jobs.run(later, executor, folder, sampling.progress, "Fitting the other locations, in blocks"):
        if outcome.tree is None:
            failures.append(outcome)  # the others go on, and are kept for a rerun
        else:
            whole.add(outcome.index + 1, outcome.tree)
    if failures:
        number = failures[0].index + 1
        raise _failure(failures[0], f"block {number} ({', '.join(setup.locations[k] for k in parts[number])})")
    return whole.inference()


def _for_block(sampling: Sampling, number: int) -> Sampling:
    """The same settings, with random numbers of the block's own."""
    return replace(sampling, seed=int(np.random.SeedSequence([sampling.seed, number]).generate_state(1)[0]))


def _failure(outcome: jobs.Outcome, part: str) -> Exception:
    return (InputError if outcome.bad_input else RuntimeError)(f"In {part}: {outcome.error}")


def _fit_first(model: Definition, setup: Setup, chosen: np.ndarray, sampling: Sampling) -> xr.DataTree:
    from bayescovid.inference.stages import lead  # here, as Numba is slow to import

    density, start = posterior_density(model, setup, "fused", sampling, chosen)

    def natural(points: np.ndarray) -> np.ndarray:
        latents = flat_draws(density.unflatten(points))
        scalars = in_batches(partial(_declared, model, setup, chosen, latents), latents.sizes["draw"], len(chosen))
        return np.concatenate(scalars).reshape(*points.shape[:2], -1)

    draws = lead(density, start, sampling, natural)
    points, stats, _ = draws.thinned(sampling.kept)
    groups = {
        "shared": xr.Dataset({"points": (("chain", "draw", "entry"), points[..., : density.shared])}),
        "sample_stats": stats,
    }
    measures = of_sampler(draws.stats) | {"gradients": int(draws.stats["n_steps"].sum()), "sweeps": 0}
    return _result(density, points, xr.Dataset(attrs=measures), groups)


def _declared(model: Definition, setup: Setup, chosen: np.ndarray, latents: xr.Dataset, batch: slice) -> np.ndarray:
    """Every parameter of the `chosen` locations (draw, scalar), from a batch of draws of their latent variables."""
    ctx = ArrayContext(setup.locations, batch.stop - batch.start, latents.isel(draw=batch), block=chosen)
    model.declare(ctx, setup)
    return np.hstack([it.values.reshape(ctx.draws, -1) for it in ctx.kept.values()])


def _fit_block(
    model: Definition, setup: Setup, chosen: np.ndarray, shared: np.ndarray, sampling: Sampling
) -> xr.DataTree:
    from bayescovid.inference.stages import follow  # here, as Numba is slow to import

    density, start = posterior_density(model, setup, "fused", replace(sampling, progress=False), chosen)
    found = follow(density, start, shared, sampling)
    checks = xr.Dataset({"lag": ("location", found.lag), "r_hat": ("location", found.r_hat)})
    diverging = found.stats["diverging"].to_numpy().reshape(len(shared), -1, shared.shape[1]).any(axis=1)
    stats = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
    measures = of_sampler(found.stats) | {"gradients": found.gradients, "sweeps": found.sweeps}
    return _result(density, found.points, checks.assign_attrs(measures), {"sample_stats": stats})


def _result(density: "Density", points: np.ndarray, checks: xr.Dataset, more: dict[str, xr.Dataset]) -> xr.DataTree:
    return xr.DataTree.from_dict({"latents": density.unflatten(points), "checks": checks, **more})


class _Whole:
    """The draws of every location, filled in part by part, and what is known of their quality."""

    COUNTS = ("block", "sweeps", "gradients", "divergences", "max_depth_hits")
    COLUMNS = (*COUNTS, "irreversible", "lag", "r_hat")

    def __init__(self, first: xr.DataTree, parts: list[np.ndarray], locations: list[str]) -> None:
        self.parts, self.stats = parts, first["sample_stats"].to_dataset().copy(deep=True)
        self.latents = first["latents"].to_dataset()
        self.local = {
            str(name): xr.Variable(it.dims, np.empty((*it.shape[:-1], len(locations)), it.dtype))
            for name, it in self.latents.data_vars.items()
            if "location" in it.dims
        }
        self.table = pd.DataFrame(np.nan, pd.Index(locations, name="location"), self.COLUMNS)
        self.measures = dict(first["checks"].attrs)
        self.add(0, first)

    def add(self, number: int, tree: xr.DataTree) -> None:
        chosen, checks = self.parts[number], tree["checks"].to_dataset()
        for name, variable in self.local.items():
            variable.data[..., chosen] = tree["latents"][name].to_numpy()
        self.stats["diverging"].data |= tree["sample_stats"]["diverging"].to_numpy()
        found = {"block": number, **checks.attrs, **checks.data_vars}
        for name in set(found) & set(self.COLUMNS):
            self.table.iloc[chosen, self.COLUMNS.index(name)] = np.asarray(found[name])

    def inference(self) -> Inference:
        latents = self.latents.drop_vars(list(self.local)).assign(self.local)
        table = self.table.astype(dict.fromkeys(self.COUNTS, int))
        by_block = table.groupby("block").first()
        measures: dict[str, float] = {name: int(by_block[name].sum()) for name in ("divergences", "max_depth_hits")}
        measures["irreversible"] = by_block["irreversible"].max()
        measures |= {name: self.measures[name] for name in ("e_bfmi",) if name in self.measures}
        return Inference(latents, stats=self.stats, blocks=table, measures=measures)
