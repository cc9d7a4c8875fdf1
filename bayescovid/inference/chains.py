"""Chains of NUTS that share a preconditioner and a step size, and how both are tuned."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, Queue
from typing import NamedTuple

import numpy as np
import xarray as xr

from bayescovid.inference.curvature import average
from bayescovid.inference.preconditioner import Preconditioner
from bayescovid.inference.target import Target
from bayescovid.inference.walnuts import State, Statistics, transition
from bayescovid.results.diagnostics import MAX_IRREVERSIBLE
from bayescovid.threads import cores

MAX_DEPTH = 10
TURN = 20  # draws, after which a chain gives up its core to one that waits
PILOT = ((15, 4, 8), (25, 5, 16))  # each stage's draws a chain, depth of tree, and Hessians
PILOT_DRAWS = sum(stage[0] for stage in PILOT)
PILOT_ACCEPT = 0.7
WINDOWS = (0.35, 0.85)  # the shares of tuning after which the preconditioner learns from the draws
TOLERATED_IRREVERSIBLE = 0.75 * MAX_IRREVERSIBLE  # at the end of tuning; the rest is a margin for chance
SHORTER, SHORTENINGS = 0.8, 2  # a factor on the step, and how often: in all, about as a target_accept of 0.92


class Draws(NamedTuple):
    """Points (chain, draw, entry), their statistics, and whether the run was whole."""

    points: np.ndarray
    stats: xr.Dataset
    complete: bool

    def thinned(self, most: int) -> "Draws":
        """At most so many a chain, evenly spaced. Each counts as divergent if a transition before the next one was."""
        count = self.points.shape[1]
        if count <= most:
            return self
        kept = np.arange(most) * count // most
        stats = self.stats.isel(draw=kept).assign_coords(draw=np.arange(most))
        stats["diverging"].data = np.logical_or.reduceat(self.stats["diverging"].to_numpy(), kept, axis=1)
        return Draws(self.points[:, kept], stats, self.complete)


def statistics(columns: dict[str, np.ndarray] | list[list[Statistics]]) -> xr.Dataset:
    """The group ``sample_stats``, from arrays (chain, draw) or from each chain's records."""
    if isinstance(columns, list):
        by_field = zip(*(zip(*chain, strict=True) for chain in columns), strict=True)
        columns = dict(zip(Statistics._fields, map(np.array, by_field), strict=True))
    stats = xr.Dataset({name: (("chain", "draw"), column) for name, column in columns.items()})
    stats["diverging"] = stats["diverging"].astype(bool)
    return stats.assign_coords({dim: np.arange(size) for dim, size in stats.sizes.items()})


def scattered(density: Target, preconditioner: Preconditioner, random: np.random.Generator) -> np.ndarray:
    """A random point, drawn towards the centre until the density there is finite."""
    z = random.uniform(-1, 1, density.size)
    while abs(z).max() > 1e-6 and not np.isfinite(np.append(*density(preconditioner, z))).all():
        z /= 2
    return z


def _irreversible_share(transitions: list[list[Statistics]]) -> float:
    return float(np.mean([stats.irreversible for chain in transitions for stats in chain]))


@dataclass
class Chain:
    random: np.random.Generator
    z: np.ndarray
    step: float
    latest: list[tuple[State, Statistics]] = field(default_factory=list)  # of the last run, unless that was kept
    kept: list[tuple[np.ndarray, Statistics]] = field(default_factory=list)


class Chains:
    """Each chain has random numbers of its own, so the draws depend on neither the timing nor the cores."""

    def __init__(self, density: Target, preconditioner: Preconditioner, count: int, seed: int) -> None:
        self.density, self.preconditioner, self.shortenings = density, preconditioner, 0
        generators = np.random.default_rng(seed).spawn(count)
        self.members = [Chain(it, scattered(density, preconditioner, it), density.size**-0.25 / 2) for it in generators]

    def explore(self, advance: Callable[[], None]) -> None:
        """Leave the mode, which lies far from typical draws, and measure the curvature where the chains arrive."""
        for draws, depth, hessians in PILOT:
            z = self._adapt(draws, PILOT_ACCEPT, advance, depth)[0][:, draws // 2 :].reshape(-1, self.density.size)
            curvature = average(self.density, self.preconditioner, z[:: -max(1, len(z) // hessians)][:hessians])
            centre = self.preconditioner.point(z.mean(axis=0))
            self._change(self.preconditioner.whitened(curvature)._replace(centre=centre))

    def tune(self, draws: int, target_accept: float, advance: Callable[[], None]) -> None:
        """Improve the preconditioner by the spread of the draws and of their gradients, and find the step size."""
        *windows, last = np.diff(np.rint(draws * np.array([0, *WINDOWS, 1])).astype(int))
        for window in windows:
            z, gradients = (part.reshape(-1, self.density.size) for part in self._adapt(window, target_accept, advance))
            self._change(self.preconditioner.rescaled(z, gradients))
        self._adapt(last, target_accept, advance)
        self._shorten_irreversible_steps(draws // 3)

    def _shorten_irreversible_steps(self, draws: int) -> None:
        """A step can be well accepted on average and often too long. Before a region that is closed, none will do."""
        if _irreversible_share(self._latest_statistics()) <= MAX_IRREVERSIBLE / 2:
            return
        for _ in range(SHORTENINGS):
            self.wander(draws)
            if not self.shorten(self._latest_statistics(), TOLERATED_IRREVERSIBLE):
                return

    def _latest_statistics(self) -> list[list[Statistics]]:
        return [[stats for _, stats in chain.latest] for chain in self.members]

    def shorten(self, transitions: list[list[Statistics]], tolerated: float = MAX_IRREVERSIBLE) -> bool:
        """Shorten the step if too many of these were irreversible, unless it is at its shortest. Say whether it was."""
        if self.shortenings == SHORTENINGS or _irreversible_share(transitions) <= tolerated:
            return False
        self.shortenings += 1
        for chain in self.members:
            chain.step *= SHORTER
        return True

    def restart_if_irreversible(self) -> bool:
        """Tuning can miss a sharp corner that the chains seldom visit. The draws that show it then count as tuning."""
        if shortened := self.shorten([[stats for _, stats in chain.kept] for chain in self.members]):
            for chain in self.members:
                chain.kept = []
        return shortened

    def probe(self, draws: int) -> np.ndarray:
        """Points (chain, draw, entry) from a run that is too short to converge, in the preconditioner as it is."""
        self._adapt(PILOT[0][0], PILOT_ACCEPT, lambda: None, PILOT[0][1])
        self.sample(draws, lambda: None, PILOT[1][1])
        return self.draws().points

    def wander(self, draws: int) -> np.ndarray:
        """Coordinates (draw, entry) from so many more transitions of each chain, which are not kept."""
        self._run(draws, MAX_DEPTH, lambda chain, *found: chain.latest.append(found), lambda: None)
        return np.array([state.z for chain in self.members for state, _ in chain.latest])

    def sample(self, draws: int, advance: Callable[[], None], depth: int = MAX_DEPTH) -> None:
        """Go on until each chain has kept so many draws."""

        def keep(chain: Chain, state: State, stats: Statistics) -> None:
            chain.kept.append((self.preconditioner.point(state.z).astype(np.float32), stats))

        self._run(draws - self.count, depth, keep, advance)

    @property
    def count(self) -> int:
        """The draws that every chain has kept."""
        return min(len(chain.kept) for chain in self.members)

    def draws(self, *, complete: bool = True) -> Draws:
        kept = [chain.kept[: self.count] for chain in self.members]
        stats = [[it for _, it in chain] for chain in kept]
        return Draws(np.array([[point for point, _ in chain] for chain in kept]), statistics(stats), complete)

    def _adapt(
        self, draws: int, target_accept: float, advance: Callable[[], None], depth: int = MAX_DEPTH
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws and gradients (chain, draw, entry), during which each chain seeks the step size. Then they pool it."""

        def learn(chain: Chain, state: State, stats: Statistics) -> None:
            chain.latest.append((state, stats))
            error = (stats.acceptance_rate - target_accept) / (1 - target_accept)
            chain.step *= np.exp(max(error / (len(chain.latest) + 4), -0.7))

        self._run(draws, depth, learn, advance)
        z = np.array([[state.z for state, _ in chain.latest] for chain in self.members])
        gradients = np.array([[state.gradient for state, _ in chain.latest] for chain in self.members])
        step = float(np.median([chain.step for chain in self.members]))
        for chain in self.members:
            chain.step = step
        return z, gradients

    def _change(self, preconditioner: Preconditioner) -> None:
        for chain in self.members:
            chain.z = preconditioner.coordinates(self.preconditioner.point(chain.z))
        self.preconditioner = preconditioner

    def _run(
        self, draws: int, depth: int, record: Callable[[Chain, State, Statistics], None], advance: Callable[[], None]
    ) -> None:
        stop, waiting = threading.Event(), Queue[tuple[Chain, int]]()
        for chain in self.members:
            chain.latest = []
            waiting.put((chain, draws))

        def take_turns() -> None:
            with self.density.reserved(self.preconditioner) as density, suppress(Empty):
                while True:
                    chain, left = waiting.get_nowait()
                    state = State(chain.z, *density(chain.z))
                    for _ in range(min(left, TURN)):
                        if stop.is_set():
                            return
                        state, stats = transition(density, state, chain.step, depth, chain.random)
                        chain.z = state.z
                        record(chain, state, stats)
                        advance()
                    if left > TURN:
                        waiting.put((chain, left - TURN))

        with ThreadPoolExecutor(threads := min(len(self.members), cores())) as pool:
            try:
                running = {pool.submit(take_turns) for _ in range(threads)}
                while running:  # a wait without end would not see Ctrl-C everywhere
                    done, running = wait(running, 0.2, FIRST_EXCEPTION)
                    for finished in done:
                        finished.result()
            finally:
                stop.set()
