"""The GEM on real deaths: Stockholm by each method, and the 31 countries pooled."""

import time

import bayescovid as bc
from tests.benchmarks.problem import europe, real

# The agency gave no interval. This one is assumed: about that of a simple sample of 400 people.
SURVEY = bc.Serosurvey("Stockholm", "2020-04-27", "2020-05-03", estimate=0.073, interval=(0.05, 0.10))


def show(label, fit):
    percent = 100 * fit.draws("attack_rate").sel(date="2020-05-01").quantile([0.5, 0.025, 0.975]).to_numpy()
    print(f"{label:26}{fit.runtime:6.2f} s, infected by 1 May {percent.round(1)}%. {fit.diagnostics.verdict}")


if __name__ == "__main__":
    data, model = bc.read(real("stockholm", "deaths.csv")), bc.GEM(interventions=["2020-03-16"])
    show("Calibration, first call", model.fit(data, method="calibration"))
    show("Calibration", model.fit(data, method="calibration"))
    show("Posterior", model.fit(data, seed=1, progress=False))
    surveyed = bc.GEM(interventions=["2020-03-16"], serosurveys=[SURVEY])
    show("Posterior with the survey", surveyed.fit(data, seed=1, progress=False))
    data = europe()
    for method in ("calibration", "nuts"):
        began, fit = time.perf_counter(), bc.GEM().fit(data, method=method, seed=1, progress=False)
        print(f"31 countries, {method}: {time.perf_counter() - began:.1f} s. {fit.diagnostics.verdict}")
