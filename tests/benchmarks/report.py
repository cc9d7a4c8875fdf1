"""Time and size of the report of a saved fit, as a whole command; and the time to write its bands as CSV.

python tests/benchmarks/report.py europe.nc
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import bayescovid as bc

with tempfile.TemporaryDirectory() as folder:
    page, began = Path(folder, "report.html"), time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("bayescovid"), "report", sys.argv[1], "--out", page], check=True)
    seconds, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"Report: {seconds:.1f} s ({used.ru_utime + used.ru_stime:.1f} s of CPU)")
    print(f"{page.stat().st_size / 1e6:.1f} MB, with {used.ru_maxrss / 1e6:.2f} GB of memory at most")

    bands = bc.load(sys.argv[1]).bands(days=30, quantiles="hub")
    began = time.perf_counter()
    bc.write_table(bands, Path(folder, "bands.csv"))
    print(f"CSV of {len(bands):,} rows: {time.perf_counter() - began:.1f} s")
