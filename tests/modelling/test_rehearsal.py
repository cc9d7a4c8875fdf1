"""The slips of a first own model, each made in the example of docs/own-model.md."""

from dataclasses import dataclass

import numpy as np
import pytest

import bayescovid as bc
from tests.modelling.test_own_model import DEFINITION

RESULT, NOISE = 'return run | {"rt": r * run["S"] / people}', "return values | bm.declare_noise"
LAST_DAY = 'end=data.indexes["date"][-1]'


@pytest.fixture(scope="module")
def data():
    return bc.example().sel(date=slice("2020-03-01", None)).isel(location=[0, 2])


def edited(*changes):
    source, names = DEFINITION, {"__name__": __name__}
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in source
        source = source.replace(old, new)
    exec(source, names)
    return names["HospitalSEIR"]


def declaring(statement):
    return NOISE, f"{statement}; {NOISE}"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ((RESULT, "return run"), "must return rt"),
        ((RESULT, 'return run | {"rt": r.T}'), r"rt has the shape \(6, 85\), and needs \(85, 6\)"),
        ((RESULT, 'return run | {"rt": r[:85]}'), r"rt has the shape \(85, 6\), and needs \(113, 6\)"),
        ((RESULT, 'return run | {"rt": r, "hospital_admissions": r[7:]}'), r"admissions has the shape \(78, 2\)"),
        ((RESULT, 'return run | {"rt": r, "hospital_admissions": -r}'), "negative or not finite in Simulated North"),
        (("r / 4)", 'r / values["r0"].mean())'), "mixes the draws"),
        ((", *bm.NOISE_TABLE)", ")"), "Add the rows of `NOISE_TABLE`"),
        ((" *bm.TRANSMISSION_TABLE,", ""), "Add the rows of `TRANSMISSION_TABLE`"),
        ((NOISE, "return values  #"), "that `declare_noise` returns"),
        (declaring('values["hospital_risk"] = values["hospital_risk"] / 4'), "hospital_risk with another value"),
        ((*declaring('values["days"] = 4'), "r / 4)", 'r / values["days"])'), "uses days, which a fit would not save"),
        ((*declaring('values["days"] = 4'), "r / 4)", 'r / values.get("days", 3))'), "uses days"),
        (('stream = "hospital_admissions"', 'stream = "admissions"'), "Unknown stream 'admissions'"),
        (("dates, stream, delay", 'dates, "case", delay'), "Unknown stream 'case'"),
        (('anchor="hospital_admissions"', 'anchor="death"'), "Unknown anchor 'death'"),
        (('Flow("I", None', 'Flow("i", None'), "leaves 'i'"),
        (('"E", "I", 1 / 3', '"E", "i", 1 / 3'), "leaves 'I'"),
        (('"E": people', '"e": people'), "fills 'e'"),
        (('"E", "I", 1 / 3', '"E", "I", 3'), "rates out of 'E' sum to 3"),
        ((LAST_DAY, 'end="2020-05-03"'), "up to the last day of the data, 2020-05-10"),
        (("select(data, dates,", "select(data, dates[7:],"), "those that `select` was given"),
        (("locations=list(", "locations=sorted("), "locations in their order"),
    ],
)
def test_a_slip_is_named_before_the_fit(changes, complaint, data):
    with pytest.raises(bc.InputError, match=complaint):
        edited(*changes)().fit(data, method="map", progress=False)


def test_an_unknown_population_is_named(data):
    with pytest.raises(bc.InputError, match=r"Simulated East .* population is unknown"):
        edited()().build(data.assign(population=data["population"] * [1, np.nan]))


def test_another_error_keeps_its_type_and_says_how_the_model_was_run(data):
    with pytest.raises(ValueError, match=r"(?s)broadcast.*must pass through `ctx\.data`"):
        edited('ctx.data("population", setup.population)', "setup.population")().sample_prior(data)


def test_settings_come_back_as_they_were_or_are_refused(data, tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Staged(edited()):
        waits: object = ((1, 2), (3.5,))

    Staged().sample_prior(data, draws=2, seed=1).save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").model.waits == ((1, 2), (3.5,))
    for waits, complaint in [(bc.Delay(5, 2), "waits would be loaded as a dict"), (print, "would not survive saving")]:
        with pytest.raises(bc.InputError, match=complaint):
            Staged(waits=waits).sample_prior(data)


@pytest.mark.parametrize("value", ['values["r0"] / 4', 'values["hospital_risk"] * 0 + 0.5'])
def test_a_value_that_rests_on_fixed_or_shared_ones_can_be_recorded(value, data):
    model = edited(*declaring(f'ctx.record("beta", {value})'))(priors={"r0": 2})
    built = model.build(data)
    assert built["beta"].eval(mode="FAST_COMPILE").tolist() == [0.5, 0.5]


@pytest.mark.parametrize("locations", [1, 3])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [(bc.ECDC, {}), (bc.ECDC, {"preset": "published"}), (bc.GEM, {}), (bc.SIRD, {}), (bc.Renewal, {})],
)
def test_a_subclass_of_a_built_in_model_passes(kind, settings, locations):
    class Mine(kind):
        pass

    data = bc.example().isel(location=slice(locations))
    ours, theirs = (it(**settings).sample_prior(data, draws=2, seed=1).tree["prior"] for it in (Mine, kind))
    assert ours.equals(theirs)
