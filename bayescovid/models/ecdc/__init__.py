"""ECDC's hospital model of May 2020. `docs/ecdc.md` has the equations, and each departure from the report."""

from bayescovid.models.ecdc.model import ECDC

__all__ = ["ECDC"]
