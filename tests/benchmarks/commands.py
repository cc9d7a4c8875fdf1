"""Whole commands, as a user waits for them: wall time and peak memory, with cold and warm caches."""

import os
import subprocess
import sys
import tempfile
import time
from importlib.metadata import version
from pathlib import Path

from tests.benchmarks.problem import files

COMPILE = """
import sys, time
import bayescovid as bc
data = bc.read(*sys.argv[1:], locations="europe", until="2020-05-10")
began = time.perf_counter()
from tests.benchmarks.problem import density_of
density_of(data)
print(f"{time.perf_counter() - began:.1f} s of it importing PyMC, building and compiling")
"""


def measure(label, arguments, cache, *, say=None):
    """Run Python with its compiled code kept in `cache`, and echo the lines of its output that hold `say`."""
    environment = os.environ | {
        "NUMBA_CACHE_DIR": f"{cache}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={cache}",
    }
    with tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)], env=environment, stdout=output, stderr=output
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        output.seek(0)
        said = [line.strip() for line in output if process.returncode or (say and say in line)]
    print(f"{label:32}{seconds:7.2f} s{usage.ru_maxrss / 1e6:6.2f} GB  {' '.join(said[-8:])}", flush=True)


def command(*arguments):
    return ["-m", "bayescovid", *arguments]


if __name__ == "__main__":
    print(f"PyMC {version('pymc')}")
    with tempfile.TemporaryDirectory() as work:
        for label in ("cold", "warm"):
            measure(f"compile, {label}", ["-c", COMPILE, *files()], f"{work}/first", say="compiling")
        if "--compile" in sys.argv:
            sys.exit()
        cache, saved = f"{work}/second", f"{work}/europe.nc"
        fit = command("fit", "ecdc", *files(), "--locations", "europe", "--until", "2020-05-10", "--seed", "1")
        measure("demo, cold", command("demo", "--out", f"{work}/demo"), cache, say="Converged")
        measure("--help", command("--help"), cache)
        measure("fit by MAP, warm", [*fit, "--method", "map", "--out", saved], cache, say="Fit of")
        measure("fit by NUTS, warm", [*fit, "--out", saved], cache, say="Converged")
        measure("bands, 33 days", command("bands", saved, "--days", "33", "--out", f"{work}/bands.csv"), cache)
        measure("report", command("report", saved, "--out", f"{work}/report.html"), cache)
        for name in ("europe.nc", "report.html"):
            print(f"{name} has {Path(work, name).stat().st_size / 1e6:.1f} MB")
