"""Operations that the machine lacks: our own kernels, and whatever PyTensor must compile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant

from bayescovid.dynamics.ops import KernelOp


@dataclass(frozen=True)
class Call:
    """A step of a tape that calls other code.

    Attributes
    ----------
    run, pull_back
        From the inputs to the outputs; and from the inputs, outputs and cotangents to the derivatives.
    inputs
        Each input's value if it is known, else None.
    varying, outputs
        The consecutive addresses of the inputs that vary, and of the first outputs. Later outputs are for `pull_back`.
    """

    run: Callable[..., Sequence[np.ndarray]]
    pull_back: Callable[[Sequence[Any], Sequence[Any], Sequence[Any]], Sequence[np.ndarray]]
    inputs: Sequence[np.ndarray | None]
    varying: Sequence[np.ndarray] = ()
    outputs: Sequence[np.ndarray] = ()


def kernel_call(op: KernelOp, inputs: Sequence[np.ndarray | None]) -> Call:
    """Only the first output of a kernel goes on the tape."""
    wanted = [k - len(inputs) for k, value in enumerate(inputs) if value is None]

    def pull_back(
        given: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]
    ) -> list[np.ndarray]:
        assert op.adjoint is not None
        derivatives = op.adjoint(given, outputs, cotangents[0])
        return [derivatives[k] for k in wanted]

    return Call(
        op.function, pull_back, [value if value is None else np.ascontiguousarray(value) for value in inputs]
    )


def compiled_call(node: Apply, inputs: Sequence[np.ndarray | None]) -> Call:
    """Have PyTensor compile one node, and its derivative. The tape holds every value as a float."""
    given = [
        pt.tensor(dtype="float64", shape=leaf.type.shape) if value is None else leaf.type()
        for leaf, value in zip(node.inputs, inputs, strict=True)
    ]
    operands = [
        leaf if isinstance(leaf, Constant) else new.astype(leaf.dtype)
        for leaf, new in zip(node.inputs, given, strict=True)
    ]
    outputs = [output.astype("float64") for output in node.op.make_node(*operands).outputs]
    cotangents = [output.type() for output in outputs]
    derivatives = pytensor.grad(
        pt.add(
            0.0, *((output * cotangent).sum() for output, cotangent in zip(outputs, cotangents, strict=True))
        ),
        [new for new, value in zip(given, inputs, strict=True) if value is None],
        disconnected_inputs="ignore",
        null_gradients="return",
    )
    backward = _compile([*given, *cotangents], derivatives)
    return Call(_compile(given, outputs), lambda values, _, slopes: backward(*values, *slopes), inputs)


def _compile(inputs: list[Any], outputs: list[Any]) -> Callable[..., Sequence[np.ndarray]]:
    function = pytensor.function(inputs, outputs, mode="NUMBA", on_unused_input="ignore").vm.jit_fn
    function.targetoptions["nogil"] = True
    return function
