"""A PyMC model's log density and gradient as one compiled call, which other data can reuse."""

from collections.abc import Callable, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph.basic import equal_computations
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import graph_inputs

from bayescovid.dynamics.ops import KernelOp
from bayescovid.inference import frame as kernels
from bayescovid.inference.compiling import compile_graph
from bayescovid.inference.frame import Frame

_to_point = KernelOp(kernels.__name__, "to_point", ndims=(1,))
_to_gradient = KernelOp(kernels.__name__, "to_gradient", ndims=(1,))
_compiled: list[tuple[Any, list[Any], Callable[..., Any]]] = []  # graph, inputs and function


class Density:
    """The posterior over one vector, laid out as `frame` describes.

    Attributes
    ----------
    scales, shared, size
        How many entries are scales of noise, are shared (scales included), and there are in all.
    """

    def __init__(self, model: pm.Model, scale_names: Sequence[str]) -> None:
        dims = {variable.name: model.named_vars_to_dims[variable.name] for variable in model.value_vars}
        rank = {name: 0 if name in scale_names else 1 + ("location" in dims[name]) for name in dims}
        self._dims = {name: dims[name] for name in sorted(dims, key=rank.__getitem__)}
        self._shapes = [tuple(len(model.coords[dim]) for dim in axes) for axes in self._dims.values()]
        self._ends = np.cumsum([0, *map(prod, self._shapes)])
        counts = np.cumsum([sum(level == k for level in rank.values()) for k in range(3)])
        self.scales, self.shared, self.size = map(int, self._ends[counts])
        self.locations = len(model.coords["location"])

        variables = [model.rvs_to_values[model[name]] for name in self._dims]
        log_density = model.logp()
        data = [leaf for leaf in graph_inputs([log_density]) if hasattr(leaf, "get_value")]
        self._function = _function(log_density, variables, data)
        slices = zip(self._ends, self._ends[1:], self._shapes, strict=False)
        layout = [np.array([first, last, *shape], dtype=np.int64) for first, last, shape in slices]
        self._known = (*layout, *(np.asarray(leaf.get_value()) for leaf in data))
        self(self.frame(np.zeros(self.size)), np.zeros(self.size))  # Numba compiles at the first call

    def __call__(self, frame: Frame, z: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density at a frame's point `z`, and its gradient by `z`. Threads can call this at once."""
        value, gradient = self._function(z, *frame, *self._known)
        return float(value), gradient

    def frame(self, centre: np.ndarray, width: float = 1.0) -> Frame:
        return Frame.plain(centre, self.shared, self.locations, width)

    def flatten(self, values: Mapping[str, Any]) -> np.ndarray:
        """The vector of one draw of the latent variables."""
        return np.concatenate([np.ravel(values[name]) for name in self._dims]).astype(float)

    def unflatten(self, points: np.ndarray) -> xr.Dataset:
        """Vectors (chain, draw, entry) as named variables."""
        parts = zip(
            self._dims.items(), np.split(points, self._ends[1:-1], axis=-1), self._shapes, strict=True
        )
        return xr.Dataset(
            {
                name: (("chain", "draw", *dims), part.reshape(*part.shape[:2], *shape))
                for (name, dims), part, shape in parts
            }
        )


def _function(log_density: Any, variables: list[Any], data: list[Any]) -> Callable[..., Any]:
    inputs = [leaf.type() for leaf in (*variables, *data)]
    graph = clone_replace(log_density, dict(zip([*variables, *data], inputs, strict=True)))
    for known, known_inputs, function in _compiled:
        alike = [leaf.type for leaf in inputs] == [leaf.type for leaf in known_inputs]
        if alike and equal_computations([graph], [known], inputs, known_inputs):
            return function

    z, frame = pt.dvector(), [pt.dvector(), pt.dmatrix(), pt.dtensor3(), pt.dtensor3()]
    latents, layout = inputs[: len(variables)], [pt.lvector() for _ in variables]
    x = _to_point(*frame, z)
    pieces = {
        latent: pt.specify_shape(
            x[at[0] : at[1]].reshape([at[2 + k] for k in range(latent.ndim)]), latent.type.shape
        )
        for latent, at in zip(latents, layout, strict=True)
    }
    value = rewrite_pregrad(graph)
    gradients = pytensor.grad(value, latents, disconnected_inputs="ignore")
    gradient = _to_gradient(*frame[1:], pt.concatenate([part.ravel() for part in gradients]))
    function = compile_graph(
        [z, *frame, *layout, *inputs[len(variables) :]], clone_replace([value, gradient], pieces)
    )
    _compiled.append((graph, inputs, function))
    return function
