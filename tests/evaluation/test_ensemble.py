import numpy as np
import pandas as pd
import pytest

import bayescovid as bc
from tests.evaluation.toys import Carry, epidemic

AHEAD = {"days": 14, "weekly": True}


@pytest.fixture(scope="module")
def fits():
    return [Carry(factor=factor).fit(epidemic(28), seed=k) for k, factor in enumerate([1, 1.02, 3])]


def test_a_median_is_the_median_of_the_members_quantiles(fits):
    each = [fit.bands("deaths", quantiles="hub", **AHEAD)["value"] for fit in fits]
    found = bc.Ensemble(fits, "median").bands("deaths", quantiles="hub", **AHEAD)
    np.testing.assert_allclose(found["value"], np.median(each, axis=0), rtol=0.002)


def test_a_mixture_weighs_a_point_as_much_as_a_posterior(fits):
    point = Carry(factor=10).fit(epidemic(28), method="point")
    draws = bc.Ensemble([fits[0], point]).draws("deaths", **AHEAD)
    means = [fit.draws("deaths", **AHEAD).mean("draw") for fit in (fits[0], point)]
    np.testing.assert_allclose(draws.mean("draw"), sum(means) / 2)


def test_an_ensemble_covers_the_common_locations_of_fits_to_one_day(fits):
    alone = Carry().fit(epidemic(28).sel(location=["B"]))
    assert set(bc.hubverse(bc.Ensemble([fits[0], alone]))["location"]) == {"B"}
    with pytest.raises(bc.InputError, match="different days"):
        bc.Ensemble([fits[0], Carry().fit(epidemic(29))])


def test_the_hubverse_table(fits):
    table = bc.hubverse(fits[0], "deaths", weeks=2)
    header = "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    lines = table.to_csv(index=False).splitlines()
    assert lines[0] == header
    assert lines[1].startswith("2020-03-29,simulated_deaths,1,A,2020-04-05,quantile,0.01,")
    rows = table.query("location == 'B' and horizon == 2")
    levels = [0.01, 0.025, *(k / 20 for k in range(1, 20)), 0.975, 0.99]
    assert rows["output_type_id"].tolist() == levels
    week = fits[0].draws("deaths", days=14).sel(location="B", date=pd.date_range("2020-04-06", "2020-04-12"))
    np.testing.assert_allclose(rows["value"], np.quantile(week.sum("date"), levels))
    point = bc.hubverse(Carry().fit(epidemic(28), method="point"))
    assert set(point["output_type"]) == {"median"}
    assert point["output_type_id"].isna().all()
