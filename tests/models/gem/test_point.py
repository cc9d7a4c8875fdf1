"""The calibration from a series of simulated deaths."""

import math
import subprocess
import sys

import numpy as np
import pytest

import bayescovid as bc
from tests.models.gem.simulated import dataset, day, infections

RECOVERY, CHANGE = math.log(2) / (3.5 * 1.5), 43


def papers_deaths(r_after, days=110, population=2e6):
    """The paper's Stockholm, with a fixed delay of 21 days."""
    rates = RECOVERY * np.where(np.arange(days) < CHANGE, 2.5, r_after)
    return 0.003 * np.r_[np.zeros(21), infections(population, rates, RECOVERY, 50)][:days]


def calibrated(data, **settings):
    return bc.GEM(**{"interventions": [day(CHANGE)]} | settings).fit(data, method="calibration")


@pytest.mark.parametrize(("r_after", "doubling_after"), [(19 / 12, 9), (0.625, -14)])
def test_both_doubling_times_are_recovered(r_after, doubling_after):
    counts = papers_deaths(r_after)
    fit = calibrated(dataset({"A": counts}, 2e6))
    found = fit.summary()["estimate"].droplevel("location")
    assert found["doubling"] == pytest.approx(3.5, rel=0.03)
    assert found["doubling_after"] == pytest.approx(doubling_after, rel=0.03)
    assert fit.total("deaths")["value"].item() == pytest.approx(counts.sum(), rel=0.25)
    assert fit.simulated
    assert fit.draws("deaths", days=400).sizes["date"] >= 510


@pytest.mark.parametrize("r_after", [19 / 12, 0.625])
def test_chance_in_the_counts_moves_r_after_little(r_after):
    counts = np.random.default_rng(0).poisson(papers_deaths(r_after), (9, 110))
    found = calibrated(dataset(dict(zip("ABCDEFGHI", counts, strict=True)), 2e6)).summary().loc["r_after", "estimate"]
    np.testing.assert_allclose(found, r_after, atol=0.25)


def test_weekly_reports_give_the_same_as_daily_ones():
    daily = dataset({"A": papers_deaths(0.625, 112)}, 2e6)
    weekly = daily["deaths"].rolling(date=7).sum().where(daily["date"].dt.dayofweek == 6)
    fits = calibrated(daily), calibrated(daily.drop_vars("deaths").assign(weekly_deaths=weekly))
    first, second = (fit.summary()["estimate"][["doubling", "doubling_after"]].to_numpy() for fit in fits)
    assert second == pytest.approx(first, rel=0.05)


def test_measures_come_from_the_data_and_a_failure_stays_local():
    deaths = papers_deaths(0.625)
    data = dataset({"A": deaths, "B": 0 * deaths}, 2e6, {("A", "gatherings_banned"): (CHANGE, 70)})
    fit = calibrated(data, interventions=[])
    assert fit.summary().loc[("intervention", "A"), "date"] == day(CHANGE)
    assert fit.draws("deaths").sel(location="B").isnull().all()
    assert "No estimate for B. There are no deaths to date the epidemic by." in fit.notes


def test_it_says_when_the_deaths_do_not_show_the_measures_yet():
    fit = calibrated(dataset({"A": papers_deaths(0.625, CHANGE + 24)}, 2e6))
    assert "too few to estimate their effect" in fit.notes[-1]
    assert (fit.draws("contacts", days=30) == 1).all()


def test_the_means_of_given_priors_replace_the_papers_values():
    fit = calibrated(dataset({"A": papers_deaths(0.625)}, 2e6), priors={"ifr": 0.01, "r0": bc.Prior(3)})
    assert fit.summary()["estimate"][["r0", "ifr", "death_delay"]].tolist() == [3, 0.01, 21]


@pytest.mark.parametrize(
    ("population", "settings", "cause"),
    [
        (1e5, {}, "more than the population"),
        (np.nan, {}, "population is unknown"),
        (2e6, {"interventions": ["2020-01-01"]}, "before the epidemic starts"),
    ],
)
def test_impossible_data_are_named(population, settings, cause):
    with pytest.raises(bc.InputError, match=cause):
        calibrated(dataset({"A": papers_deaths(0.625).round()}, population), **settings)


def test_it_does_not_even_import_pytensor():
    script = (
        "import sys; from tests.models.gem.test_point import *; "
        "calibrated(dataset({'A': papers_deaths(0.7)}, 2e6)); sys.exit('pytensor' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
