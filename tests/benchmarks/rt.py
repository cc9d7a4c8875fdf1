"""The Rt methods on real counts: their peaks, the lags between them, and their speed."""

import subprocess
import sys
import time
import timeit
from pathlib import Path
from tempfile import TemporaryDirectory

import bayescovid as bc
from tests.benchmarks.problem import real

if __name__ == "__main__":
    data = bc.read(real("scandinavia", "active_recovered_deaths.csv"))
    model, denmark = bc.SIRD(priors={"infectious_days": 9}), data.sel(location=["DK"])
    seconds = min(timeit.repeat(lambda: model.fit(denmark, method="ekf"), number=1, repeat=10))
    print(f"Filter, one country and one infectious period, compiled: {seconds:.3f} s")

    with TemporaryDirectory() as scratch:
        command = [sys.executable, "-m", "bayescovid", "fit", "sird", *real("jhu").glob("*.csv")]
        command += ["--locations", "europe", "--method", "ekf", "--out", Path(scratch) / "fit.nc"]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        print(f"Filter, 31 countries of JHU, whole command: {time.perf_counter() - began:.1f} s")

    fits = {
        "Cori": bc.Cori().fit(data),
        "Filter": bc.SIRD().fit(data, method="ekf"),
        "Bettencourt-Ribeiro": bc.BettencourtRibeiro().fit(data),
        "Posterior": bc.SIRD().fit(data, seed=1, progress=False),
    }
    print(f"Posterior, three countries: {fits['Posterior'].runtime:.0f} s. {fits['Posterior'].diagnostics.verdict}")
    march = {"date": slice("2020-03-03", "2020-03-17")}
    for label, fit in fits.items():
        peaks = fit.draws("rt").median("draw").sel(march).max("date")
        print(f"{label}, peak from 3 to 17 March: {peaks.to_series().round(2).to_dict()}")
    print("The filter's range:", fits["Filter"].interval("rt").sel(march).max("date").to_numpy().T.round(2).tolist())
    table = bc.compare(fits, "rt", reference="Cori")
    print("Days behind Cori:", table.pivot(index="fit", columns="location", values="lag_days"), sep="\n")
