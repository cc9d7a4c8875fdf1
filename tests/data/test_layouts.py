"""Each layout, on small tables written for the test."""

import warnings

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayescovid as bc
from bayescovid.data import age_shares, problems
from bayescovid.data.demography import people_by_age
from bayescovid.data.locations import EUROPE

NAN = np.nan
COUNTS = "date,location,cases|2020-04-01,Skåne,1|2020-04-04,Skåne,1"


def test_ecdc_cases_take_the_order_of_a_date_from_its_parts(write):
    data = bc.read(
        write(
            "dateRep,day,month,year,cases,deaths,countriesAndTerritories,geoId,popData2019"
            "|03/04/2020,3,4,2020,7,1,Greece,EL,1000|04/02/2020,2,4,2020,-2,0,Greece,EL,1000"
            "|03/04/2020,3,4,2020,5,0,Namibia,NA,"
        )
    )
    assert list(data["name"]) == ["Greece", "Namibia"]
    assert_array_equal(data["cases"].sel(date=["2020-04-02", "2020-04-03"]), [[-2, 7], [NAN, 5]])
    assert_array_equal(data["population"], [1000, people_by_age().loc["NA"].sum()])


def test_ecdc_admissions_become_people_on_the_weeks_sunday(write):
    text = (
        "country,indicator,date,year_week,value|Malta,Daily ICU occupancy,2020-04-01,2020-W14,3"
        "|Malta,Weekly new hospital admissions per 100k,,2020-W14,2.5"
    )
    data = bc.read(write(text), population=400_000).squeeze()
    assert data["weekly_hospital_admissions"].to_series().dropna().to_dict() == {np.datetime64("2020-04-05"): 10}
    assert data["icu_occupancy"].sel(date="2020-04-01") == 3


def test_people_made_from_a_rate_are_not_taken_for_a_rate(write):
    rows = (f"|Malta,Weekly new hospital admissions per 100k,,2020-W{week},2.{week}" for week in range(14, 22))
    data = bc.read(write("country,indicator,date,year_week,value" + "".join(rows)), population=400_000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        setup = bc.Renewal().prepare(data)
    assert setup.observations.count.tolist() == [9] * 8


def test_ecdc_response(write):
    text = (
        "Country,Response_measure,date_start,date_end|Skåne,StayHomeOrder,2020-04-02,2020-04-03"
        "|Skåne,MassGather50,2020-04-03,NA|Skåne,ClosPubAnyPartial,2020-03-01,NA"
        "|Skåne,StayHomeGen,2020-03-01,2020-04-01"
    )
    measures = bc.read(write(COUNTS), write(text, "response.csv"))["measures"].squeeze().T
    assert_array_equal(measures, [[0, 1, 1, 0], [0, 0, 1, 1], [0, 0, 0, 0], [1, 0, 0, 0]])


def test_jhu_takes_the_mainland_or_else_the_sum(write):
    text = (
        "Province/State,Country/Region,Lat,Long,4/1/20,4/2/20|,Denmark,0,0,10,12|Greenland,Denmark,0,0,1,1"
        "|Victoria,Australia,0,0,2,3|Tasmania,Australia,0,0,4,6"
    )
    data = bc.read(write(text, "time_series_covid19_deaths_global.csv"))
    assert data["cumulative_deaths"].sel(date="2020-04-02").to_series().to_dict() == {
        "AU": 9,
        "DK": 12,
        "GL": 1,
    }
    with pytest.raises(bc.InputError, match="--wide cumulative_cases"):
        bc.read(write(text))
    assert "recovered" in bc.read(write(text), wide="cumulative_recovered")


def test_owid_hospital_columns_and_rolling_weeks(write):
    rows = "".join(f"|GBR,United Kingdom,2021-01-{day:02},9,1,2,30,4,{100 + day}" for day in range(3, 18))
    header = "iso_code,location,date,total_cases,new_cases,new_deaths,"
    header += "hosp_patients,icu_patients,weekly_hosp_admissions"
    data = bc.read(write(header + rows)).sel(location="GB")
    assert data[["cases", "deaths", "hospital_occupancy", "icu_occupancy"]].max().to_dataarray().data.tolist() == [
        1,
        2,
        30,
        4,
    ]
    assert list(data["weekly_hospital_admissions"].dropna("date")) == [103, 110, 117]


def test_oxcgrt_counts_national_measures_only(write):
    wide = "country_code,country_name,01Apr2020,02Apr2020,03Apr2020,04Apr2020|SWE,Sweden,"
    series = bc.read(write(wide + ",1,0,1", "c6_flag.csv"), write(wide + "0,1,2,2", "c6_stay_at_home.csv"))
    long = (
        "CountryName,CountryCode,RegionCode,Date,C6M_Stay at home requirements,C6M_Flag"
        "|Sweden,SWE,,20200401,0,"
        "|Sweden,SWE,,20200402,1,1|Sweden,SWE,,20200403,2,0|Sweden,SWE,,20200404,2,1"
        "|Sweden,SWE,SE_AB,20200401,3,1"
    )
    for data in (series, bc.read(write(long))):
        assert_array_equal(data["measures"].squeeze().T, [[0, 0, 0, 1], [NAN] * 4, [NAN] * 4, [0, 1, 0, 1]])


def by_state(total_label):
    states = [("A", 1), ("B", 20), ("C", 300), (total_label, 321)]
    return "date,part,cases" + "".join(f"|2020-04-0{d},{name},{n * d}" for d in (1, 2, 3) for name, n in states)


@pytest.mark.parametrize("label", ["Total", "Österreich", ""])
def test_a_total_is_never_added_to_its_parts(write, label):
    path = write(by_state(label))
    with pytest.raises(bc.InputError, match=r"line 3: 20 is a second value.*--sum-rows"):
        bc.read(path, location="AT")
    with pytest.raises(bc.InputError, match=f"line 5: .* is the total.*--where 'part!={label}'"):
        bc.read(path, location="AT", sum_rows=True)
    for options in ({"sum_rows": True, "where": f"part!={label}"}, {"where": f"PART={label.lower()}"}):
        assert_array_equal(bc.read(path, location="AT", **options)["cases"], [[321, 642, 963]])
    assert_array_equal(bc.read(path, sum_rows=True, where=["part=A", "part=B"])["cases"], [[21, 42, 63]])


def test_a_sum_shows_what_it_lacks(write):
    text = "date,age,cases|2020-04-01,young,1|2020-04-01,old,2|2020-04-02,old,4"
    text += "|2020-04-03,young,|2020-04-03,old,8"
    data = bc.read(write(text + "|2020-04-04,young,1|2020-04-04,old,1"), sum_rows=True)
    assert_array_equal(data["cases"], [[3, 4, NAN, 2]])
    assert list(problems(data)["kind"]) == ["incomplete sum", "missing days"]


def test_a_province_is_not_the_country_of_the_same_name(write):
    data = bc.read(write("date,province,cases|2020-04-01,Luxembourg,1|2020-04-01,Namur,2|2020-04-02,NAMUR,3"))
    assert list(data["location"]) == ["Luxembourg (province)", "Namur"]
    assert data["population"].isnull().all()


def test_wide_tables(write):
    for text in (
        "Date,Sweden,Norway|2020-04-01,1,2|2020-04-02,3,4",
        "Country,2020-04-01,2020-04-02|SE,1,3|NO,2,4",
    ):
        assert_array_equal(bc.read(write(text), wide="deaths")["deaths"], [[2, 4], [1, 3]])


@pytest.mark.parametrize(
    "text", ["week,cases|2020-W14,70", "week_start,cases|2020-03-30,70", "date,weekly_cases|2020-04-05,70"]
)
def test_weekly_totals_stand_on_the_weeks_last_day(write, text):
    data = bc.read(write(text))
    assert "cases" not in data
    assert data["date"][0] == np.datetime64("2020-03-30")
    assert_array_equal(data["weekly_cases"], [[NAN] * 6 + [70]])


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    book.active.append(["Updated daily"])
    for title, header, value in [("Fall", ["Dag", "Fall"], 7), ("Döda", ["Dödsdag", "Döda"], 2)]:
        sheet = book.create_sheet(title)
        sheet.append(header)
        sheet.append(["2020-04-01", value])
    book.save(path := tmp_path / "book.xlsx")
    columns = {"date": ["Dag", "Dödsdag"], "cases": "Fall", "deaths": "Döda"}
    with pytest.warns(bc.BayescovidWarning, match='the sheet "Sheet"'):
        data = bc.read(path, columns=columns)
    assert (data["cases"], data["deaths"]) == (7, 2)
    assert "cases" not in bc.read(path, sheet="döda", columns={"date": "Dödsdag", "deaths": "Döda"})
    with pytest.raises(bc.InputError, match="Unknown sheet 'Fal'"):
        bc.read(path, sheet="Fal")


def test_own_measures_population_and_ages_for_a_region(write):
    ages = "location,age,population" + "".join(f"|SKÅNE,{age}-{age + 4},100" for age in range(0, 90, 5))
    periods = "location,measure,start,end|Skåne,Stay home advice,2020-04-03,"
    data = bc.read(write(COUNTS), write(ages + "|SKÅNE,90+,200|SKÅNE,Total,2000", "a.csv"), write(periods, "p.csv"))
    assert data["population"].to_series().to_dict() == {"Skåne": 2000}
    assert_allclose(age_shares(data), [[0.1] * 8 + [0.2]])
    assert_array_equal(data["measures"].sel(measure="stay_home_advice"), [[0, 0, 1, 1]])


def test_built_in_ages(write):
    assert set(EUROPE) <= set(people_by_age().index)
    with pytest.warns(bc.BayescovidWarning, match="No age structure is known for Skåne"):
        shares = age_shares(bc.read(write(COUNTS + "|2020-04-01,IT,1|2020-04-01,NA,1")))
    assert_allclose(shares.sum("age"), 1)
    assert shares.sel(location="IT", age="80+") > shares.sel(location="Skåne", age="80+") > 0.05


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("location,age,population|Skåne,0-14,5|Skåne,15+,9", {}, "no age band of Skåne starts at 10"),
        ("location,age,population|Skåne,0-14,5|Skåne,10+,9", {}, "do not end where the next"),
        ("location,measure,start|Skåne,lockdown,2020-04-01", {}, "line 2: Unknown measure 'lockdown'"),
        ("location,measure,start,end|Skåne,stay_home_order,2020-04-02,2020-04-01", {}, "is before the start"),
        ("location,date,stay_home_order|Skåne,2020-04-01,2", {}, "Write 1 if in force"),
        ("location,date,weekly_deaths|Skåne,2020-04-01,2|Skåne,2020-04-02,2", {}, "the weeks overlap"),
        ("location,date,stream,value|Skåne,2020-04-01,swabs,2", {}, "Unknown stream 'swabs'"),
        ("date,deaths|2020-04-01,2", {}, "more.csv has no location column"),
        (COUNTS, {"columns": {"death": "cases"}}, "Did you mean 'deaths'"),
        (COUNTS, {"columns": {"deaths": "dead"}}, 'No table has a column "dead"'),
        (COUNTS, {"where": "location=Lund"}, 'no row with "Lund"'),
        (COUNTS, {"locations": "Skane"}, "Did you mean 'Skåne'"),
        (COUNTS, {"population": 0}, "1 or more"),
        (COUNTS + "|2020-04-01,SE,1", {"population": 10}, "the data have 2 locations"),
        (COUNTS, {"since": "2020-04-03", "until": "2020-04-02"}, "is after --until"),
        (COUNTS, {"until": "2020-03-01"}, "no values up to 2020-03-01"),
        (COUNTS, {"until": "03/04/2020"}, "YYYY-MM-DD"),
    ],
)
def test_bad_input(write, text, options, message):
    with pytest.raises(bc.InputError, match=message):
        bc.read(write(COUNTS), write(text, "more.csv"), **options)
