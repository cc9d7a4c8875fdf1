import numpy as np
import pytensor
import pytensor.tensor as pt

from bayescovid._numba.ops import scan
from bayescovid.modelling.components.observation.filter import step
from bayescovid.modelling.components.observation.noise import Noise


def test_the_filter_has_the_right_gradient_under_numba():
    """With a plain `pytensor.scan`, the gradient by the discrepancy and the persistence is wrong on PyTensor 2."""
    rng = np.random.default_rng(1)
    point, counts = rng.uniform(0.1, 0.4, (5, 2)), rng.uniform(0, 3, (6, 2))

    def day(xp, count, level, variance, *parts):
        return list(step(xp, level, variance, parts[0], count, 1.0, Noise(*parts)))

    def by_loop(parts):
        level, variance, total = 0.0, Noise(*parts).discrepancy, 0.0
        for count in counts:
            level, variance, mean, overdispersion = day(np, count, level, variance, *parts)
            total += (mean * overdispersion).sum()
        return total

    parts = [pt.tensor(shape=(2,)) for _ in point]
    *_, means, overdispersions = scan(
        lambda *given: day(pt, *given),
        sequences=[pt.constant(counts)],
        outputs_info=[pt.zeros(2), Noise(*parts).discrepancy, None, None],
        non_sequences=parts,
    )
    gradient = pytensor.function(parts, pytensor.grad((means * overdispersions).sum(), parts), mode="NUMBA")(*point)
    differences = [(by_loop(point + it) - by_loop(point - it)) / 2e-6 for it in 1e-6 * np.eye(10).reshape(10, 5, 2)]
    np.testing.assert_allclose(np.ravel(gradient), differences, rtol=1e-5)
