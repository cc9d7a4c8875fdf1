"""Britton's general epidemic model, by calibration or by posterior. `docs/gem.md` has the equations."""

from bayescovid.models.gem.model import GEM

__all__ = ["GEM"]
