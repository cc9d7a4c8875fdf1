"""A flow table as a PyTensor graph: the scan that defines it, or the fused kernel."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayescovid._numba.ops import KernelOp, scan
from bayescovid.dynamics import adjoint, kernel
from bayescovid.dynamics.table import DRIVERS, FlowTable, Layout, lay_out


def build(table: FlowTable, transmission: Any, imports: Any, engine: str) -> Any:
    """The table's outputs as a tensor (output, day, batch)."""
    transmission = pt.as_tensor(transmission).astype("float64")
    imports = pt.zeros_like(transmission) if imports is None else pt.as_tensor(imports).astype("float64")
    layout, values = lay_out(table)
    layout, coefficients = _pack(layout, values, _length(transmission, 1))
    if engine == "fused":
        return _forward(*layout, coefficients, transmission, imports)[0]
    return _scan(layout, coefficients, transmission, imports)


def _pack(layout: Layout, values: list[Any], batch: Any) -> tuple[Layout, Any]:
    """Stack the coefficients (row, batch).

    Those that are the same everywhere go last, and are spread over the locations in one step. Each such step makes
    PyTensor copy the whole graph behind `locations`.
    """
    rows = [pt.as_tensor(value).astype("float64") for value in values]
    local = [k for k, row in enumerate(rows) if row.broadcastable == (False,)]
    common = [k for k in range(len(rows)) if k not in local]
    blocks = [rows[k][None] for k in local]
    if common:
        blocks.append(pt.alloc(pt.stack([rows[k].squeeze() for k in common])[:, None], len(common), batch))
    moved = np.argsort(local + common)
    parts = [np.column_stack([part[:, :-1], moved[part[:, -1]]]) for part in layout[1:]]
    return Layout(layout.sizes, *parts), pt.concatenate(blocks)


def _scan(layout: Layout, coefficients: Any, transmission: Any, imports: Any) -> Any:
    """One state (compartment, batch), and a few operations a day on all flows at once: their number sets the cost."""
    compartments, outputs, saturating = map(int, layout.sizes)
    empty = pt.zeros((compartments, _length(transmission, 1)))
    # A flow has up to two effects: it adds to its gainer, and takes from its loser. The bin is not kept.
    source, driver, row = np.tile(layout.flows[:, [0, 3, 4]], (2, 1)).T
    target, sign = layout.flows[:, 1:3].T.ravel(), np.repeat([1.0, -1.0], len(layout.flows))
    driven, linear = (driver > 0) & (target < compartments), (driver == 0) & (target < compartments)
    own, other = linear & (target == source), linear & (target != source)

    def rates(effects: np.ndarray, weights: Any = 1.0) -> Any:
        return coefficients[row[effects]] * (sign * weights)[effects, None]

    def step(transmission: Any, imports: Any, state: Any, *constant: Any) -> Any:
        infectiousness, staying, moving, by_infection, by_import = constant
        hazard = transmission * (infectiousness * state[layout.infectious[:, 0]]).sum(axis=0)
        infected = -pt.expm1(-hazard) if saturating else pt.minimum(hazard, 1.0)
        drive = by_infection * infected + by_import * (imports * (1 - infected))
        after = (staying * state)[target[other]].inc(moving * state[source[other]])
        return pt.specify_shape(after[target[driven]].inc(drive * state[source[driven]]), state.type.shape)

    first = empty[layout.initial[:, 0]].inc(coefficients[layout.initial[:, 1]])
    states = scan(
        step,
        sequences=[transmission, imports],
        outputs_info=[first],
        non_sequences=[
            coefficients[layout.infectious[:, 1]],
            1 + empty[source[own]].inc(rates(own)),
            rates(other),
            *(rates(driven, driver == DRIVERS.index(by)) for by in ("infection", "import")),
        ],
    )
    output, compartment, at_end, weight = layout.readings.T
    days, batch = _length(transmission, 0), _length(transmission, 1)
    history = pt.concatenate([first[None], states]).reshape(((days + 1) * compartments, batch))
    held = history[(pt.arange(days) + at_end[:, None]) * compartments + compartment[:, None]]
    totals = pt.tensordot(np.eye(outputs)[:, output], held * coefficients[weight][:, None], axes=1)
    return pt.specify_shape(totals, (outputs, *transmission.type.shape))


def _length(tensor: Any, axis: int) -> Any:
    return tensor.type.shape[axis] or tensor.shape[axis]


_backward = KernelOp(adjoint.__name__, "backward", ndims=(2, 2, 2))
_forward = KernelOp(kernel.__name__, "forward", ndims=(3, 2), adjoint=_backward)
