"""Between R0, the doubling time and the rates, exactly for a model that steps a day at a time.

The epidemic grows by ``1 + growth`` a day. A model without a latent stage has `latent_days` None.
"""

from typing import Any


def recovery_terms(r0: Any, doubling: Any, latent_days: Any) -> tuple[Any, Any]:
    """The numerator and the denominator of the recovery rate that gives this doubling time."""
    growth = 2 ** (1 / doubling) - 1
    if latent_days is None:
        return growth, r0 - 1
    return growth * (1 + growth * latent_days), r0 - 1 - growth * latent_days


def daily_growth(xp: Any, reproduction: Any, recovery_rate: Any, latent_days: Any) -> Any:
    """The share by which the number infectious grows each day, once it has settled."""
    if latent_days is None:
        return recovery_rate * (reproduction - 1)
    onset = 1 / latent_days
    root = xp.sqrt((onset - recovery_rate) ** 2 + 4 * onset * recovery_rate * reproduction)
    return (root - onset - recovery_rate) / 2
