"""A Numba function as a PyTensor Op, on PyTensor 2 and 3. Every use of PyTensor's Numba internals is here."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import njit
from packaging.version import Version
from pytensor.compile.mode import Mode
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.cache import compile_numba_function_src
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key


@dataclass(frozen=True, repr=False)
class KernelOp(Op):
    """Calls a Numba function that takes C-ordered arrays and returns a tuple of fresh ones.

    Parameters
    ----------
    module, name
        Where the function lives. Named rather than held, so that the Op pickles and hashes simply.
    ndims
        The dimensions of each output. Only the first output is differentiable; others are work for the adjoint.
    adjoint
        Takes the inputs, the later outputs and the first output's cotangent. Returns the derivatives by the last
        inputs, which are those that have one.
    """

    module: str
    name: str
    ndims: tuple[int, ...]
    adjoint: "KernelOp | None" = None

    def __repr__(self) -> str:
        return f"Kernel{{{self.name}}}"

    __str__ = __repr__

    @property
    def function(self) -> Any:
        return getattr(sys.modules[self.module], self.name)

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.ndims]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], storage: Sequence[list[Any]]) -> None:
        for cell, value in zip(storage, self.function(*map(np.ascontiguousarray, inputs)), strict=True):
            cell[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        fixed = len(node.inputs) - (len(self.adjoint.ndims) if self.adjoint else 0)
        return [[k >= fixed, *[False] * (len(self.ndims) - 1)] for k in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        derivatives = self.adjoint.make_node(*inputs, *outputs[1:], cotangents[0]).outputs if self.adjoint else []
        fixed = len(inputs) - len(derivatives)
        shaped = [pt.specify_shape(d, x.type.shape) for d, x in zip(derivatives, inputs[fixed:], strict=True)]
        return [DisconnectedType()() for _ in range(fixed)] + shaped

    if not hasattr(Op, "pullback"):
        L_op = pullback


@register_funcify_and_cache_key(KernelOp)
def _to_numba(op: KernelOp, node: Apply, **_: Any) -> tuple[Any, str]:
    names = [f"x{k}" for k in range(len(node.inputs))]
    call = f"kernel({', '.join(f'np.ascontiguousarray({name})' for name in names)})"
    source = f"def {op.name}({', '.join(names)}): return {call}{'[0]' if len(op.ndims) == 1 else ''}"
    wrapper = compile_numba_function_src(source, op.name, {"np": np, "kernel": op.function})
    return numba_njit(wrapper), cache_key(source, [op.function])


def scan(step: Callable[..., Any], **arguments: Any) -> Any:
    """The outputs of `pytensor.scan`, with a gradient that is right under Numba on every PyTensor.

    Before 3.1.1, a step that works in place may leave one state's result in another's buffer, where it is overwritten
    before it is stored (https://github.com/pymc-devs/pytensor/pull/2263). The backward scan of a gradient does so.
    """
    is_mended = Version(pytensor.__version__) >= Version("3.1.1")
    mode = None if is_mended else Mode("cvm", "fast_run").excluding("inplace")
    return pytensor.scan(step, **arguments, mode=mode, return_updates=False)


def compile_graph(inputs: list[Any], outputs: list[Any]) -> Any:
    """A graph as a Numba function, which others can call."""
    return pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn


def compile_source(source: str, name: str, functions: dict[str, Any], *, on_disk: bool) -> Any:
    """The Numba function `name` of generated source, which calls `functions`. It releases the interpreter's lock."""
    on_disk = on_disk and pytensor.config.numba__cache
    key = cache_key(source, list(functions.values())) if on_disk else None
    names = dict(functions, __name__=__name__)  # Numba imports that module when it loads the cache
    return njit(compile_numba_function_src(source, name, names, cache_key=key), nogil=True, cache=on_disk)


def cache_key(source: str, functions: Sequence[Any]) -> str:
    """The key of generated code. Its cache holds a copy of what it calls, so the key follows their files too."""
    files = {Path(function.py_func.__code__.co_filename) for function in functions}
    files |= {file for folder in ("_numba", "dynamics") for file in Path(__file__).parents[1].glob(f"{folder}/*.py")}
    return sha256(source.encode() + b"".join(file.read_bytes() for file in sorted(files))).hexdigest()
