"""Britton's method from numbers, against the papers' results and a plain transcription."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescovid as bc

STOCKHOLM = {"population": 2e6, "r0": 2.5, "doubling": 3.5, "deaths": 200, "deaths_date": "2020-03-31"}
MEASURES = STOCKHOLM | {"intervention": "2020-03-16"}


def results(fit):
    summary = fit.summary().droplevel("location")
    return summary["estimate"].dropna().to_dict() | summary["date"].dropna().dt.strftime("%m-%d").to_dict()


def path(fit, quantity):
    return fit.draws(quantity).squeeze().to_series()


def transcription(population, r0, doubling, change, rate_after, days):
    """People infected by each day, by the paper's equations 2 and 3."""
    recovery = math.log(2) / (doubling * (r0 - 1))
    s, i, infected = population - 50, 50, [50]
    for day in range(1, days):
        new = (r0 * recovery if day < change else rate_after) * s * i / population
        s, i = s - new, i + new - recovery * i
        infected.append(population - s)
    return np.array(infected)


@pytest.mark.parametrize(
    ("effect", "peak", "peak_date", "final", "by_21_march", "by_1_april"),
    [
        ({"reduction": 0}, 78_972, "03-28", 1_802_534, 19.2, 58.8),
        ({"doubling_after": 6}, 42_819, "04-01", 1_549_454, 15.0, 36.1),
        ({"doubling_after": 9}, 27_691, "04-03", 1_323_876, 13.3, 27.3),
        ({"doubling_after": 14}, 18_635, "04-01", 1_091_597, 12.3, 22.2),
        ({"r_after": 0.8}, None, "03-15", 356_180, 9.9, 13.0),
    ],
)
def test_the_five_scenarios(effect, peak, peak_date, final, by_21_march, by_1_april):
    fit = bc.calibrate_gem(**MEASURES, **effect)
    found, percent = results(fit), (100 * path(fit, "attack_rate")).round(1)
    assert (found["peak_date"], round(found["final_size"])) == (peak_date, final)
    assert round(path(fit, "cumulative_infections").iloc[-1]) == final
    assert (percent["2020-03-21"], percent["2020-04-01"]) == (by_21_march, by_1_april)
    under_measures = path(fit, "infections")["2020-03-16":]
    if peak is None:
        assert under_measures.is_monotonic_decreasing
    else:
        assert round(found["peak_infections"]) == round(under_measures.max()) == peak


def test_the_main_scenario_has_the_papers_rates_and_dates():
    found = results(bc.calibrate_gem(**MEASURES, doubling_after=9))
    rates = [found[name] for name in ("contact_rate", "recovery_rate", "contact_rate_after")]
    assert rates == pytest.approx([0.330, 0.132, 0.209], abs=5e-4)
    assert [found["r_after"], found["reduction"], found["herd_immunity"]] == pytest.approx([1.58, 0.37, 0.6], abs=5e-3)
    assert (found["start_date"], found["date_75_percent"], found["date_90_percent"]) == (
        "02-02",
        "04-20",
        "05-05",
    )


@pytest.mark.parametrize("effect", [{"reduction": 0.45}, {"vaccinated": 0.45}, {"r_after": 1.375}])
def test_the_ways_to_state_measures_agree(effect):
    found = results(bc.calibrate_gem(**MEASURES, **effect))
    assert (round(found["final_size"]), found["doubling_after"]) == (1_091_597, pytest.approx(14))


@given(
    r0=st.floats(1.4, 5),
    doubling=st.floats(2.5, 8),
    r_after=st.floats(0.9, 2),
    days_later=st.integers(-12, 30),
)
def test_any_course_follows_the_equations_and_meets_the_deaths(r0, doubling, r_after, days_later):
    anchor = pd.Timestamp("2020-03-10")
    intervention = anchor + pd.Timedelta(days=days_later)
    changed = {"r0": r0, "doubling": doubling, "r_after": r_after, "intervention": intervention}
    found = path(bc.calibrate_gem(**STOCKHOLM | changed), "cumulative_infections")
    change, age = (intervention - found.index[0]).days, (anchor - found.index[0]).days
    rate = r_after * math.log(2) / (doubling * (r0 - 1))
    np.testing.assert_allclose(found[:70], transcription(2e6, r0, doubling, change, rate, 70), rtol=1e-9)
    misses = [
        abs(transcription(2e6, r0, doubling, change + k, rate, age + k + 1)[-1] - 200 / 0.003) for k in (-1, 0, 1)
    ]
    assert np.argmin(misses) == 1


def test_deaths_and_rt_follow_from_the_infections():
    fit = bc.calibrate_gem(**MEASURES, doubling_after=9)
    infections, attack_rate = path(fit, "infections"), path(fit, "attack_rate")
    assert path(fit, "deaths")["2020-04-22"] == pytest.approx(0.003 * infections["2020-04-01"])
    assert path(fit, "rt")["2020-04-01"] == pytest.approx(19 / 12 * (1 - attack_rate["2020-03-31"]))
    assert fit.total("deaths", days=100)["value"].item() == pytest.approx(0.003 * 1_323_876, abs=0.01)


@pytest.mark.parametrize(
    ("effect", "peak_date", "peak"),
    [({"reduction": 0}, "04-07", 59_000), ({"doubling_after": 14}, "04-11", 14_000)],
)
def test_the_correction_for_heterogeneity_obeys_the_revision(effect, peak_date, peak):
    plain, corrected = (bc.calibrate_gem(**MEASURES, **effect, heterogeneity=on) for on in (False, True))
    daily = path(corrected, "infections")["2020-03-26":]
    assert results(corrected)["peak_date"] == f"{daily.idxmax():%m-%d}" == peak_date
    assert round(daily.max(), -3) == peak
    before, after = (path(fit, "cumulative_infections") for fit in (plain, corrected))
    assert after["2020-02-27"] == pytest.approx(0.85 * before["2020-02-20"])
    assert after["2020-06-15"] == pytest.approx(0.85 * before["2020-06-01"])
    assert after.iloc[-1] == pytest.approx(0.85 * before.iloc[-1])
    assert "rule of thumb" in corrected.notes[-1]


def test_the_sensitivity_table_holds_the_papers_alternatives(tmp_path):
    bc.calibrate_gem(**MEASURES, doubling_after=9).save(tmp_path / "fit.nc")
    fit = bc.load(tmp_path / "fit.nc")
    table = bc.gem_sensitivity(fit).set_index("input")
    assert table.loc["doubling_after", "final_size"].round().tolist() == [1_549_454, 1_091_597]
    assert table.loc["ifr", "value"].tolist() == pytest.approx([0.001, 0.01])
    assert table.loc["death_delay", "value"].tolist() == [17, 25]
    final = fit.interval("cumulative_infections").isel(date=-1)
    assert final.attrs["kind"] == "sensitivity range"
    assert final.values.ravel() == pytest.approx([1_091_597, 1_549_454], abs=1)
    assert set(fit.bands("infections")["quantile"]) == {0.5}


def test_an_impossible_variant_says_why():
    table = bc.gem_sensitivity(bc.calibrate_gem(**STOCKHOLM | {"deaths": 3000}))
    (row,) = table[table["problem"] != ""].itertuples()
    assert (row.input, "more than the population" in row.problem, math.isnan(row.final_size)) == (
        "ifr",
        True,
        True,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"r0": 1}, "R0 is 1, but an epidemic grows only if"),
        ({"r0": 0.8}, "R0 is 0.8"),
        ({"r0": float("nan")}, "r0 must be a finite number"),
        ({"ifr": 0}, "fatality risk"),
        ({"ifr": 1.5}, "fatality risk"),
        ({"deaths": 7000}, "2,333,333 infections, more than the population"),
        ({"deaths": 5800}, "infects only 1,802,534"),
        ({"deaths": 0}, "deaths must be above 0"),
        ({"deaths": 1, "ifr": 0.5}, "fewer than the 50"),
        ({"intervention": "2020-01-15", "r_after": 2}, "before the epidemic starts"),
        ({"r0": 1.1, "doubling": 2}, "recovery rate of 3.47 a day"),
        ({"doubling": -3}, "doubling time before measures"),
        ({"death_delay": 20.5}, "whole days"),
        ({"deaths_date": "31/03/2020"}, "not a date"),
        ({"reduction": 0.3}, "Give intervention"),
        ({"intervention": "2020-03-16"}, "exactly one of"),
        ({"intervention": "2020-03-16", "reduction": 0.3, "r_after": 1}, "not reduction and r_after"),
        ({"intervention": "2020-03-16", "reduction": 37}, "share from 0 to 1"),
        ({"intervention": "2020-03-16", "doubling_after": -2}, "5.25 days to halve"),
        ({"intervention": "2020-03-16", "doubling_after": 0}, "doubling_after is 0"),
    ],
)
def test_bad_numbers_are_named(change, cause):
    with pytest.raises(bc.InputError, match=cause):
        bc.calibrate_gem(**STOCKHOLM | change)


def test_the_figures_show_the_scenarios_and_the_table():
    fit = bc.calibrate_gem(**MEASURES, doubling_after=9)
    daily, total = bc.plot_gem_scenarios(fit).axes
    assert [round(line.get_ydata().max()) for line in daily.lines[:3]] == [78_972, 42_819, 27_691]
    assert [text.get_text() for text in total.texts] == ["90%", "77%", "66%", "55%", "18%"]
    sizes = bc.plot_gem_sensitivity(fit).axes[2]
    assert [round(np.asarray(line.get_xdata())[-1]) for line in sizes.lines] == [
        1_323_876,
        1_549_454,
        1_091_597,
    ]
    with pytest.raises(bc.InputError, match="need the date of an intervention"):
        bc.plot_gem_scenarios(bc.calibrate_gem(**STOCKHOLM))
