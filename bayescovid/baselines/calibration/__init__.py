"""Britton's calibration of the general epidemic model. `docs/gem.md` has the method."""
