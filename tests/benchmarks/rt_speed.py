"""Times the Kalman filter and the SIRD posterior. BAYESCOVID_DATA is the folder of real files."""

import os
import subprocess
import sys
import time
import timeit
from pathlib import Path
from tempfile import TemporaryDirectory

import bayescovid as bc

if __name__ == "__main__":
    folder = Path(os.environ["BAYESCOVID_DATA"])
    data = bc.read(folder / "scandinavia" / "active_recovered_deaths.csv")
    model, denmark = bc.SIRD(priors={"infectious_days": 9}), data.sel(location=["DK"])
    seconds = min(timeit.repeat(lambda: model.fit(denmark, method="ekf"), number=1, repeat=10))
    print(f"Filter, one country and one infectious period, compiled: {seconds:.3f} s (target 0.1 s)")

    with TemporaryDirectory() as scratch:
        command = [
            Path(sys.executable).with_name("bayescovid"),
            "fit",
            "sird",
            *(folder / "jhu").glob("*.csv"),
        ]
        command += ["--locations", "europe", "--method", "ekf", "--out", Path(scratch) / "fit.nc"]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        print(f"Filter, 31 countries of JHU, whole command: {time.perf_counter() - began:.1f} s (target 15 s)")

    fit = bc.SIRD().fit(data, seed=1, progress=False)
    print(f"Posterior, three countries: {fit.runtime:.0f} s (target 120 s). {fit.diagnostics.verdict}")
