"""Rt from a susceptible-infectious-recovered-dead model, by Kalman filter or by posterior."""

from bayescovid.models.sird.model import SIRD

__all__ = ["SIRD"]
