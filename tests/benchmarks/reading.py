"""Time and memory of reading ECDC's whole-world file, and copies of it up to ten times the size.

BAYESCOVID_DATA=... python -m tests.benchmarks.reading
"""

import os
import tempfile
import time
import tracemalloc
from pathlib import Path

import pandas as pd

from bayescovid import read

WORLD = Path(os.environ["BAYESCOVID_DATA"]) / "ecdc" / "cases_2020-05-10.csv"


def enlarge(times, path):
    """The file, with each country repeated under other names."""
    world = pd.read_csv(WORLD, dtype=str, keep_default_na=False)
    names = world["countriesAndTerritories"]
    copies = [world.assign(geoId="", countriesAndTerritories=names + f" {k}") for k in range(1, times)]
    pd.concat([world, *copies]).to_csv(path, index=False)


def seconds(path):
    began = time.perf_counter()
    read(path)
    return time.perf_counter() - began


if __name__ == "__main__":
    print(f"first read, imports apart: {seconds(WORLD):.2f} s")
    print("size  best of 3 (s)  peak memory (MB)")
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, 2, 5, 10):
            enlarge(times, path := Path(folder) / "world.csv")
            best = min(seconds(path) for _ in range(3))
            tracemalloc.start()
            read(path)
            print(f"{times:3}x  {best:13.2f}  {tracemalloc.get_traced_memory()[1] / 1e6:16.0f}")
            tracemalloc.stop()
