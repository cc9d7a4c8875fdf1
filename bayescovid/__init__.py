"""Bayesian epidemic models in PyMC, with calibrated bands and point baselines."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayescovid.data import read as read
    from bayescovid.data.streams import Stream as Stream
    from bayescovid.errors import BayescovidWarning as BayescovidWarning
    from bayescovid.errors import InputError as InputError
    from bayescovid.evaluation.backtesting import backtest as backtest
    from bayescovid.evaluation.ensemble import Ensemble as Ensemble
    from bayescovid.evaluation.hubverse import hubverse as hubverse
    from bayescovid.evaluation.sbc import sbc as sbc
    from bayescovid.evaluation.scoring import score as score
    from bayescovid.evaluation.sensitivity import sensitivity as sensitivity
    from bayescovid.modelling.components.delays import Delay as Delay
    from bayescovid.modelling.components.priors import Prior as Prior
    from bayescovid.modelling.components.serosurvey import Serosurvey as Serosurvey
    from bayescovid.modelling.terms.breakpoints import Breakpoints as Breakpoints
    from bayescovid.modelling.terms.covariates import Covariates as Covariates
    from bayescovid.modelling.terms.drift import Drift as Drift
    from bayescovid.modelling.terms.season import Season as Season
    from bayescovid.models.bettencourt_ribeiro import BettencourtRibeiro as BettencourtRibeiro
    from bayescovid.models.cori import Cori as Cori
    from bayescovid.models.ecdc import ECDC as ECDC
    from bayescovid.models.ecdc.example import example as example
    from bayescovid.models.gem import GEM as GEM
    from bayescovid.models.gem.calibration.from_numbers import calibrate_gem as calibrate_gem
    from bayescovid.models.gem.calibration.sensitivity import gem_sensitivity as gem_sensitivity
    from bayescovid.models.nowcast import Nowcast as Nowcast
    from bayescovid.models.registry import load as load
    from bayescovid.models.renewal import Preset as Preset
    from bayescovid.models.renewal import Renewal as Renewal
    from bayescovid.models.sird import SIRD as SIRD
    from bayescovid.reporting.calibration import plot_gem_scenarios as plot_gem_scenarios
    from bayescovid.reporting.calibration import plot_gem_sensitivity as plot_gem_sensitivity
    from bayescovid.reporting.document import report as report
    from bayescovid.reporting.tables import write_table as write_table
    from bayescovid.results.comparison import compare as compare
    from bayescovid.results.fit import Fit as Fit
    from bayescovid.results.scenario import Change as Change
    from bayescovid.results.scenario import Scenario as Scenario

__version__ = "1.2.0"

# Each public name, and the module that is imported when it is first used.
_HOMES = {
    "read": "data",
    "BayescovidWarning": "errors",
    "BettencourtRibeiro": "models.bettencourt_ribeiro",
    "Breakpoints": "modelling.terms.breakpoints",
    "Change": "results.scenario",
    "Cori": "models.cori",
    "Covariates": "modelling.terms.covariates",
    "Delay": "modelling.components.delays",
    "Drift": "modelling.terms.drift",
    "ECDC": "models.ecdc",
    "Ensemble": "evaluation.ensemble",
    "Fit": "results.fit",
    "GEM": "models.gem",
    "InputError": "errors",
    "Nowcast": "models.nowcast",
    "Preset": "models.renewal",
    "Prior": "modelling.components.priors",
    "Renewal": "models.renewal",
    "SIRD": "models.sird",
    "Scenario": "results.scenario",
    "Season": "modelling.terms.season",
    "Serosurvey": "modelling.components.serosurvey",
    "Stream": "data.streams",
    "backtest": "evaluation.backtesting",
    "calibrate_gem": "models.gem.calibration.from_numbers",
    "compare": "results.comparison",
    "example": "models.ecdc.example",
    "gem_sensitivity": "models.gem.calibration.sensitivity",
    "hubverse": "evaluation.hubverse",
    "load": "models.registry",
    "plot_gem_scenarios": "reporting.calibration",
    "plot_gem_sensitivity": "reporting.calibration",
    "report": "reporting.document",
    "sbc": "evaluation.sbc",
    "score": "evaluation.scoring",
    "sensitivity": "evaluation.sensitivity",
    "write_table": "reporting.tables",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayescovid' has no attribute {name!r}")
    return getattr(import_module(f"bayescovid.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
