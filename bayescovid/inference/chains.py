"""Chains of NUTS that share a preconditioner and a step size, and how both are tuned."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, Queue
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from bayescovid.inference.curvature import average
from bayescovid.inference.preconditioner import Preconditioner
from bayescovid.inference.walnuts import State, Statistics, transition
from bayescovid.threads import cores

if TYPE_CHECKING:
    from bayescovid.inference.density import Density

MAX_DEPTH = 10
TURN = 20  # draws, after which a chain gives up its core to one that waits
PILOT = ((15, 4, 8), (25, 5, 16))  # each stage's draws a chain, depth of tree, and Hessians
PILOT_DRAWS = sum(stage[0] for stage in PILOT)
PILOT_ACCEPT = 0.7
WINDOWS = (0.35, 0.85)  # the shares of tuning after which the preconditioner learns from the draws


class Draws(NamedTuple):
    """Points (chain, draw, entry), their statistics, and whether the run was whole."""

    points: np.ndarray
    stats: xr.Dataset
    complete: bool


def statistics(columns: dict[str, np.ndarray]) -> xr.Dataset:
    """The group ``sample_stats``, from arrays (chain, draw)."""
    stats = xr.Dataset({name: (("chain", "draw"), column) for name, column in columns.items()})
    stats["diverging"] = stats["diverging"].astype(bool)
    return stats.assign_coords({dim: np.arange(size) for dim, size in stats.sizes.items()})


def scattered(density: "Density", preconditioner: Preconditioner, random: np.random.Generator) -> np.ndarray:
    """A random point, drawn towards the centre until the density there is finite."""
    z = random.uniform(-1, 1, density.size)
    while abs(z).max() > 1e-6 and not np.isfinite(np.append(*density(preconditioner, z))).all():
        z /= 2
    return z


@dataclass
class _Chain:
    random: np.random.Generator
    z: np.ndarray
    step: float
    tuning: list[State] = field(default_factory=list)
    kept: list[tuple[np.ndarray, Statistics]] = field(default_factory=list)


class Chains:
    """Each chain has random numbers of its own, so the draws depend on neither the timing nor the cores."""

    def __init__(self, density: "Density", preconditioner: Preconditioner, count: int, seed: int) -> None:
        self.density, self.preconditioner = density, preconditioner
        generators = np.random.default_rng(seed).spawn(count)
        self._chains = [
            _Chain(it, scattered(density, preconditioner, it), density.size**-0.25 / 2) for it in generators
        ]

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

    def probe(self, draws: int) -> np.ndarray:
        """Points (chain, draw, entry) from a run that is too short to converge, in the preconditioner as it is."""
        self._adapt(PILOT[0][0], PILOT_ACCEPT, lambda: None, PILOT[0][1])
        self.sample(draws, lambda: None, PILOT[1][1])
        return self.draws().points

    def sample(self, draws: int, advance: Callable[[], None], depth: int = MAX_DEPTH) -> None:
        """Go on until each chain has kept so many draws."""

        def keep(chain: _Chain, state: State, stats: Statistics) -> None:
            chain.kept.append((self.preconditioner.point(state.z).astype(np.float32), stats))

        self._run(draws - self.count, depth, keep, advance)

    @property
    def count(self) -> int:
        """The draws that every chain has kept."""
        return min(len(chain.kept) for chain in self._chains)

    def draws(self, *, complete: bool = True) -> Draws:
        kept = [chain.kept[: self.count] for chain in self._chains]
        stats = {
            name: np.array([[it[k] for _, it in chain] for chain in kept]) for k, name in enumerate(Statistics._fields)
        }
        return Draws(np.array([[point for point, _ in chain] for chain in kept]), statistics(stats), complete)

    def _adapt(
        self, draws: int, target_accept: float, advance: Callable[[], None], depth: int = MAX_DEPTH
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draws and gradients (chain, draw, entry), during which each chain seeks the step size. Then they pool it."""

        def learn(chain: _Chain, state: State, stats: Statistics) -> None:
            chain.tuning.append(state)
            error = (stats.acceptance_rate - target_accept) / (1 - target_accept)
            chain.step *= np.exp(max(error / (len(chain.tuning) + 4), -0.7))

        self._run(draws, depth, learn, advance)
        z = np.array([[state.z for state in chain.tuning] for chain in self._chains])
        gradients = np.array([[state.gradient for state in chain.tuning] for chain in self._chains])
        step = float(np.median([chain.step for chain in self._chains]))
        for chain in self._chains:
            chain.step, chain.tuning = step, []
        return z, gradients

    def _change(self, preconditioner: Preconditioner) -> None:
        for chain in self._chains:
            chain.z = preconditioner.coordinates(self.preconditioner.point(chain.z))
        self.preconditioner = preconditioner

    def _run(
        self, draws: int, depth: int, record: Callable[[_Chain, State, Statistics], None], advance: Callable[[], None]
    ) -> None:
        stop, waiting = threading.Event(), Queue[tuple[_Chain, int]]()
        for chain in self._chains:
            waiting.put((chain, draws))

        def take_turns() -> None:
            with self.density.reserved(self.preconditioner) as density, suppress(Empty):
                while True:
                    chain, left = waiting.get_nowait()
                    state = State(chain.z, *density(chain.z), chain.z, np.nan)
                    for _ in range(min(left, TURN)):
                        if stop.is_set():
                            return
                        state, stats = transition(density, state, chain.step, depth, chain.random)
                        chain.z = state.z
                        record(chain, state, stats)
                        advance()
                    if left > TURN:
                        waiting.put((chain, left - TURN))

        with ThreadPoolExecutor(threads := min(len(self._chains), cores())) as pool:
            try:
                running = {pool.submit(take_turns) for _ in range(threads)}
                while running:  # a wait without end would not see Ctrl-C everywhere
                    done, running = wait(running, 0.2, FIRST_EXCEPTION)
                    for finished in done:
                        finished.result()
            finally:
                stop.set()
