"""The renewal equation and a convolution as PyTensor graphs: the definitions, or the fused kernels."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant
from pytensor.tensor.signal import convolve1d

from bayescovid._numba.ops import KernelOp, scan
from bayescovid.dynamics import lagged_kernels
from bayescovid.dynamics.lagged_kernels import MAX_INFECTIONS


def renew(reproduction: Any, generation: Any, history: Any, engine: str) -> Any:
    """Infections (day, batch), as `Context.renew` describes them."""
    reproduction, generation, history = map(_matrix, (reproduction, generation, history))
    if engine == "fused":
        return _renew(_learn(generation), reproduction, generation, history)[0]

    def step(reproduction: Any, recent: Any, weights: Any) -> Any:
        new = pt.minimum(reproduction * (weights * recent).sum(axis=0), MAX_INFECTIONS)
        return pt.specify_shape(pt.concatenate([recent[1:], new[None]]), recent.type.shape)

    windows = scan(
        step,
        sequences=[reproduction],
        outputs_info=[history + pt.zeros_like(reproduction[0])],
        non_sequences=[generation[::-1]],
    )
    return windows[:, -1]


def convolve(series: Any, weights: Any, engine: str) -> Any:
    """Weighted sums over past days (day, batch), as `Context.convolve` describes them."""
    series, weights = _matrix(series), _matrix(weights)
    if engine == "fused":
        return _convolve(_learn(weights), series, weights)
    return convolve1d(series.T, weights.T, mode="valid").T


def _matrix(value: Any) -> Any:
    return pt.as_tensor(value).astype("float64")


def _learn(weights: Any) -> np.ndarray:
    return np.array([not isinstance(weights, Constant)], dtype=np.int64)


_KERNELS = lagged_kernels.__name__
_renew = KernelOp(_KERNELS, "renew", (2, 3, 3), adjoint=KernelOp(_KERNELS, "renew_adjoint", (2, 2, 2)))
_convolve = KernelOp(_KERNELS, "convolve", (2,), adjoint=KernelOp(_KERNELS, "convolve_adjoint", (2, 2)))
