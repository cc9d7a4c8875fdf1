"""Plays a finished tape."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescovid.inference.tape import machine
from bayescovid.inference.tape.recorder import CONSTANTS, Recorder

if TYPE_CHECKING:
    from bayescovid.inference.tape.calls import Call


class Player:
    """Gives a tape's value and gradient at a vector. Several threads can call it at once."""

    def __init__(self, tape: Recorder, inputs: int, output: int) -> None:
        self._size, self._inputs, self._output = tape.size, inputs, output
        self._constants = np.concatenate([np.empty(0), *tape.constants])
        self._steps: list[Any] = []
        for is_code, steps in groupby(tape.steps, key=lambda step: isinstance(step, np.ndarray)):
            if is_code:
                code = np.concatenate(list(steps))
                self._steps.append(
                    np.where(code >= CONSTANTS, code - CONSTANTS + tape.size, code).astype(np.int32)
                )
            else:
                self._steps += steps
        self._idle: list[Callable[[np.ndarray], tuple[float, np.ndarray]]] = []

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            play = self._idle.pop()
        except IndexError:
            play = self._with_new_memory()
        result = play(x)
        self._idle.append(play)
        return result

    def _with_new_memory(self) -> Callable[[np.ndarray], tuple[float, np.ndarray]]:
        values, slopes = _aligned(self._size + len(self._constants)), _aligned(self._size)
        values[self._size :] = self._constants
        pairs = [
            (partial(machine.forward, step, values), partial(machine.backward, step, values, slopes))
            if isinstance(step, np.ndarray)
            else _bind(step, values, slopes)
            for step in self._steps
        ]

        def play(x: np.ndarray) -> tuple[float, np.ndarray]:
            values[: self._inputs] = x
            for forward, _ in pairs:
                forward()
            slopes.view(np.uint8).fill(0)
            slopes[self._output] = 1
            with np.errstate(all="ignore"):
                for _, backward in reversed(pairs):
                    backward()
            return float(values[self._output]), slopes[: self._inputs].copy()

        return play


def _bind(
    call: "Call", values: np.ndarray, slopes: np.ndarray
) -> tuple[Callable[[], None], Callable[[], None]]:
    def views(memory: np.ndarray, tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
        return [memory[it.flat[0] if it.size else 0 :][: it.size].reshape(it.shape) for it in tensors]

    varying, d_inputs = iter(views(values, call.varying)), views(slopes, call.varying)
    inputs = [next(varying) if value is None else value for value in call.inputs]
    outputs, d_outputs, results = views(values, call.outputs), views(slopes, call.outputs), list[np.ndarray]()

    def forward() -> None:
        results[:] = call.run(*inputs)
        for output, result in zip(outputs, results, strict=False):
            output[...] = result

    def backward() -> None:
        for slope, derivative in zip(d_inputs, call.pull_back(inputs, results, d_outputs), strict=True):
            slope += derivative

    return forward, backward


def _aligned(size: int) -> np.ndarray:
    """Zeros that begin on a cache line, so that no vector straddles two."""
    memory = np.zeros(size + 8)
    return memory[-memory.ctypes.data // 8 % 8 :][:size]
