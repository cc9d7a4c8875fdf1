"""A program written against release 1.2.0. It uses the names, arguments and flags that this release added.

It runs in an empty folder, on SIMULATED data, under that release and under every later one. Never edit it to suit a
change: the change has broken a promise.
"""

import inspect
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayescovid as bc
from bayescovid import cli
from bayescovid import modelling as bm

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))
from parts_for_1_2_0 import WardAir, WardClosure  # noqa: E402

DRIFT = "step_tails normal_step_locations weekly_trend trend_persistence fading_locations season_volatility"
VARIANT = "advantage advantage_spread log_odds log_odds_spread weekly_change"
REPORTS = "shared_dispersion daily_dispersion weekday_spread odd_weeks holiday_effect holiday_spread holiday_late"
OF_STREAMS = {
    "variant": VARIANT,
    "positives": "dispersion noisiness clustering background",
    "ed_visits": "dispersion noisiness counting_noise background",
    "consultations": "dispersion noisiness counting_noise background",
    "wastewater": "noise dilution",
    "variant_sequences": "dispersion noisiness clustering",
}
NAMED = " ".join(f"{stream}_{name}" for stream, listed in OF_STREAMS.items() for name in listed.split())
PARAMETERS = {
    bc.Renewal(): f"{DRIFT} {REPORTS} {NAMED}",
    bc.ECDC(): "late_effect",
}
# These must be accepted, and those before the star also by position.
SIGNATURES = {
    bc.read: "* streams covariates history",
    bc.Stream: "name * kind label unit family denominator",
    bc.Renewal: "* terms",
    bc.ECDC: "* terms",
    bc.Renewal.fit: "self data * joint executor checkpoints",
    bc.Drift: "* days",
    bc.Breakpoints: "dates *",
    bc.Season: "* ignore",
    bc.Covariates: "formula * pooling",
    bc.Change: "date * covariates",
    bc.Fit.headlines: "self quantity * days",
    bc.report: "fits path * previous",
    bm.Context.renew: "self reproduction generation history * imports population",
}


def saved(name):
    return HERE.parent / "results" / "formats" / f"simulated-3-{name}-pymc6.nc"


def run(line, *more):
    try:
        cli.main([*line.split(), *map(str, more)])
    except SystemExit as stop:
        assert not stop.code, f"{line}: status {stop.code}"


def names():
    for model, listed in PARAMETERS.items():
        table = model.prior_table()
        for name in listed.split():
            settings = model.specification() | {"priors": {name: float(table.loc[name, "mean"])}}
            assert type(model)(**settings).prior_table().loc[name, "pooling"] == "fixed", name
    for function, listed in SIGNATURES.items():
        first, named = (part.split() for part in listed.split("*"))
        assert list(inspect.signature(function).parameters)[: len(first)] == first
        inspect.signature(function).bind_partial(*first, **dict.fromkeys(named))
    assert bm.HOLIDAY_TABLE and bm.family_table and bm.Reports and bm.Timeline
    for name in ("covid", "influenza", "rsv", "measles", "mpox", "ebola"):
        assert bc.Renewal(preset=name).prior_table().equals(bc.Renewal(preset=bc.Preset.named(name)).prior_table())


def outbreak():
    onsets = pd.Timestamp("2025-03-01") + pd.to_timedelta(np.arange(40), unit="D")
    people = pd.DataFrame({"id": range(40), "onset": onsets, "by": [None] * 9 + [k - 7 - k % 3 for k in range(9, 40)]})
    serial = bc.Delay.fit(people, "onset", infector="by", case_id="id")
    assert 7 < serial.mean.mean < 9
    disease = replace(bc.Preset.named("measles"), generation_time=serial)
    data = bc.read(people, count_rows="cases", columns={"date": "onset"}, location="Simulated town")
    model = bc.Renewal(preset=disease, terms=[bc.Drift(days=7), bc.Breakpoints(["2025-03-20"])])
    assert "breakpoint_ratio[2025-03-20]" in model.sample_prior(data, draws=20, seed=1).summary().index


def own_parts():
    old = bc.load(saved("renewal-own-parts"))
    assert old.model.terms[-1] == WardClosure("2025-04-07") and "ward_closure_factor" in old.quantities
    samples = old.data["air"].to_dataframe()[["air"]].dropna().reset_index()
    data = bc.read(samples, streams=[bc.Stream("air", kind="concentration", unit="copies", family=WardAir())])
    fit = old.model.fit(data, method="map", progress=False)
    assert 0.8 < fit.draws("air").sel(date=data["date"]).mean() / data["air"].mean() < 1.25
    assert {"closure_effect", "air_noise"} <= set(fit.summary().index.get_level_values("parameter"))


def drivers():
    old = bc.load(saved("renewal-drivers"))
    assert {"rt_variant", "rt_other", "covariates_factor", "drift_factor"} <= set(old.quantities)
    assert "covariate_effect[mobility]" in old.summary().index
    quiet = bc.Scenario([bc.Change(old.last_day + pd.Timedelta(days=1), covariates={"mobility": -60})])
    assert not old.bands("rt", days=7, scenario=quiet).equals(old.bands("rt", days=7))


def results():
    old = bc.load(saved("renewal-stages"))
    assert {"block", "lag", "r_hat"} <= set(old.diagnostics.blocks)
    assert old.diagnostics.e_bfmi > 0 and old.diagnostics.max_depth_hits >= 0 and old.diagnostics.irreversible >= 0
    assert {"trend", "chance_of_growth"} <= set(old.headlines("cases", days=14))
    run("summary --out stages.csv", saved("renewal-stages"))


def commands():
    # Options are parsed before --help is obeyed, so this checks those that need minutes or a hub's files.
    run("fit renewal --history x --stream a=rate --covariate x --joint all --scheduler x --assume no-totals --help")
    run("report x --previous y --help")


names()
outbreak()
own_parts()
drivers()
commands()
results()
