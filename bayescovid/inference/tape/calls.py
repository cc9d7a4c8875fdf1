"""Operations that the machine lacks: our own kernels, and whatever PyTensor must compile."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import Apply, Constant

from bayescovid._numba.ops import KernelOp, compile_graph


@dataclass(frozen=True, eq=False)
class Call:
    """A step of a tape that calls other code.

    Attributes
    ----------
    run, pull_back
        Numba functions: from the inputs to the outputs; and from the inputs, any outputs that are not on the tape
        and the cotangents to the derivatives.
    inputs
        Each input's value if it is known, else None.
    derivatives
        For each input that varies, its position among the derivatives.
    results
        How many outputs `run` has, if it is a kernel. Only a kernel's first output goes on the tape.
    varying, outputs
        The shapes of the inputs that vary, and of the outputs on the tape.
    """

    run: Any
    pull_back: Any
    inputs: Sequence[np.ndarray | None]
    derivatives: Sequence[int]
    results: int = 0
    varying: Sequence[tuple[int, ...]] = ()
    outputs: Sequence[tuple[int, ...]] = ()


def kernel_call(op: KernelOp, inputs: Sequence[np.ndarray | None]) -> Call:
    assert op.adjoint is not None
    fixed = len(inputs) - len(op.adjoint.ndims)
    derivatives = [k - fixed for k, value in enumerate(inputs) if value is None]
    return Call(op.function, op.adjoint.function, inputs, derivatives, len(op.ndims))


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
        pt.add(0.0, *((output * cotangent).sum() for output, cotangent in zip(outputs, cotangents, strict=True))),
        [new for new, value in zip(given, inputs, strict=True) if value is None],
        disconnected_inputs="ignore",
        null_gradients="return",
    )
    backward = compile_graph([*given, *cotangents], [derivative.astype("float64") for derivative in derivatives])
    return Call(compile_graph(given, outputs), backward, inputs, range(len(derivatives)))
