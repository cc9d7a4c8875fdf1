import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from bayescovid.results.diagnostics import Diagnostics

SOUTH = "Simulated South"


def test_bands_are_numpys_quantiles_of_the_draws(example_fit):
    bands = example_fit.bands("rt", days=5, quantiles=[0.1, 0.5])
    assert list(bands.columns) == ["location", "date", "quantity", "quantile", "value"]
    expected = np.quantile(example_fit.draws("rt", days=5), [0.1, 0.5], axis=0).transpose(1, 2, 0)
    np.testing.assert_allclose(bands["value"], expected.ravel())
    assert bands["date"].max() == pd.Timestamp("2020-05-15")


def test_weeks_totals_and_peaks_come_from_draws(example_fit):
    daily = example_fit.draws(["deaths", "icu_occupancy"], days=14).sel(date=slice("2020-05-11", None))
    weekly = example_fit.draws(["deaths", "icu_occupancy"], days=14, weekly=True).sel(date="2020-05-24")
    np.testing.assert_array_equal(weekly["deaths"], daily["deaths"][..., 7:].sum("date"))
    np.testing.assert_array_equal(weekly["icu_occupancy"], daily["icu_occupancy"][..., -1])
    window = {"since": "2020-05-11", "until": "2020-05-24", "quantiles": 0.9}
    total, peak = example_fit.total("deaths", **window), example_fit.peak("icu_occupancy", **window)
    np.testing.assert_allclose(total["value"], np.quantile(daily["deaths"].sum("date"), 0.9, axis=0))
    np.testing.assert_allclose(peak["value"], np.quantile(daily["icu_occupancy"].max("date"), 0.9, axis=0))


def test_a_longer_forecast_continues_a_shorter_one_whatever_else_is_asked(example_fit):
    short, long = example_fit.draws("deaths", days=7), example_fit.draws(days=40)["deaths"]
    np.testing.assert_array_equal(short, long.sel(date=short["date"]))


def test_ages_sum_to_the_whole(example_fit):
    options = {"days": 7, "samples": 20, "expected": True}
    by_age = example_fit.draws("deaths", by_age=True, **options)
    np.testing.assert_allclose(by_age.sum("age"), example_fit.draws("deaths", **options), rtol=1e-10, atol=1e-12)
    assert by_age.sel(age="80+").sum() > 50 * by_age.sel(age="20-29").sum()


def test_a_scenario_changes_only_its_places_and_dates(example_fit):
    scenario = bc.Scenario([bc.Change("2020-05-18", contacts=1.5, locations=SOUTH)])
    ratio = example_fit.draws("contacts", days=20, scenario=scenario) / example_fit.draws("contacts", days=20)
    expected = np.where((ratio["location"] == SOUTH) & (ratio["date"] >= pd.Timestamp("2020-05-18")), 1.5, 1.0)
    np.testing.assert_allclose(ratio, np.broadcast_to(expected, ratio.shape))
    gap = example_fit.difference("deaths", scenario, days=40, cumulative=True).query("date == date.max()")
    assert (gap.query("location != @SOUTH")["value"].abs() < 1e-9).all()
    assert (gap.query("location == @SOUTH")["value"] > 0).all()


def test_lifting_everything_recovers_the_true_effect_of_the_measures(example_fit, tmp_path):
    (path := tmp_path / "lift.toml").write_text('[[changes]]\ndate = 2020-05-11\nlift = "all"\n')
    lifted = bc.Scenario.from_toml(path)
    under, without, never = (
        example_fit.draws("contacts", days=10, scenario=it).isel(date=-1)
        for it in (None, lifted, bc.Scenario(without_measures=True))
    )
    np.testing.assert_allclose(without, never)
    true = 1 - np.array([0.78, 0.8, 0.86 * 0.78, 0.82])
    np.testing.assert_allclose((under / without).median("draw"), true, atol=0.08)

    chance = example_fit.exceedance({SOUTH: 3000}, days=90, scenario=lifted)["probability"]
    beds = example_fit.draws("icu_occupancy", days=90, scenario=lifted).sel(location=SOUTH)[:, -90:]
    assert chance.is_monotonic_increasing and chance.iloc[-1] == (beds.max("date") > 3000).mean() > 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.bands("death"), "Did you mean 'deaths'"),
        (lambda fit: fit.bands("deaths", days=-1), "days must be"),
        (lambda fit: fit.bands("deaths", quantiles=[5, 95]), "between 0 and 1"),
        (lambda fit: fit.total("icu_occupancy"), "is a level"),
        (
            lambda fit: fit.bands("rt", scenario=bc.Scenario([bc.Change("2020-05-01", locations="XX")])),
            "location 'XX'",
        ),
        (lambda _: bc.Change("2020-05-01", lift="lockdown"), "stay_home_order"),
    ],
)
def test_bad_questions_get_one_message(example_fit, call, message):
    with pytest.raises(bc.InputError, match=message):
        call(example_fit)


def test_the_verdict_names_the_offender():
    rows = [("r0", "IT", 1.002, 900, 800, np.nan), ("r0", "SE", 1.05, 120, 700, 5.0)]
    table = pd.DataFrame(rows, columns=["parameter", "location", "r_hat", "ess_bulk", "ess_tail", "bound"])
    lines = str(Diagnostics("nuts", table, divergences=2)).splitlines()
    assert lines[0] == "NOT CONVERGED: R-hat is above 1.01; bulk ESS is below 400; 2 divergences."
    assert lines[1].startswith("Worst R-hat: r0 in SE (1.050)") and lines[4].endswith("r0 in SE (5)")
    assert Diagnostics("nuts", table[:1]).passed and not Diagnostics("nuts", table[:1], complete=False).passed


def test_a_warning_points_at_the_users_own_line(example_fit):
    with pytest.warns(bc.BayescovidWarning, match="changes nothing") as caught:
        example_fit.bands("rt", scenario=bc.Scenario([bc.Change("2030-01-01", contacts=0.5)]))
    assert {warning.filename for warning in caught} == {__file__}
