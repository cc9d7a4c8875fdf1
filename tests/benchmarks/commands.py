"""Whole commands, as a user waits for them: time and peak memory, of this code beside release 1.1.0.

    python -m tests.benchmarks.commands [PART ...] [--seeds 1 2 3] [--release FOLDER | --alone] [--tiny]

Each code has caches of its own, which a first, brief run of each job fills. The timed runs are warm.
The parts `readme`, `flusight`, `country`, `scaling`, `thousands` and `pymc` give the table of speed.
"""

import argparse
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from dataclasses import dataclass, replace
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from statistics import median

from tests.benchmarks.problem import cases_and_deaths, files, long_files, real, regions

RELEASE, HERE = "12adc17", Path(__file__).resolve().parents[2]
VERDICTS = ("Converged", "NOT CONVERGED", "NOT TO BE", "Approximate", "draws:", "a worker:")
FIT = """
import json, pickle, sys
import bayescovid as bc
with open(sys.argv[1], "rb") as file:
    fit = getattr(bc, sys.argv[3])().fit(pickle.load(file), progress=False, **json.loads(sys.argv[2]))
fit.save("fit.nc")
print(fit.diagnostics.verdict)
"""
ON_WORKERS = """
import json, pickle, resource, sys
from distributed import Client
import bayescovid as bc
if __name__ == "__main__":
    cluster = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with open(sys.argv[1], "rb") as file, Client(**cluster) as client:
        fit = bc.Renewal().fit(pickle.load(file), executor=client, progress=False, **json.loads(sys.argv[2]))
        peaks = client.run(lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss).values()
    fit.save("fit.nc")
    print(fit.diagnostics.verdict)
    print(f"a worker: {max(peaks) / (1e9 if sys.platform == 'darwin' else 1e6):.2f} GB")
"""
PLAIN = """
import json, sys
import pymc as pm
import bayescovid as bc
model, data = bc.ECDC(), bc.read(*sys.argv[3:], locations="IT", until="2020-05-10")
with model.build(data):
    trace = pm.sample(random_seed=int(sys.argv[1]), progressbar=False, **json.loads(sys.argv[2]))
print(model.from_posterior(trace, data).diagnostics.verdict)
print(f"draws: {trace['posterior'].attrs['sampling_time']:.0f} s")
"""


@dataclass
class Code:
    """A checkout, its scratch folder, and the seconds and gigabytes of each run by its label."""

    name: str
    root: Path
    work: Path
    options: argparse.Namespace
    found: dict
    warming: bool = False

    @property
    def brief(self):
        return self.warming or self.options.tiny

    def python(self, label, seed, *arguments):
        environment = os.environ | {
            "PYTHONPATH": str(self.root),
            "NUMBA_CACHE_DIR": f"{self.work}/numba",
            "PYTENSOR_FLAGS": f"base_compiledir={self.work}",
        }
        with tempfile.TemporaryFile("w+") as output:
            began = time.perf_counter()
            command = [sys.executable, *map(str, arguments)]
            process = subprocess.Popen(command, cwd=self.work, env=environment, stdout=output, stderr=output)
            limit = threading.Timer(self.options.timeout, process.kill)
            limit.start()
            _, status, usage = os.wait4(process.pid, 0)
            seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
            limit.cancel()
            output.seek(0)
            lines = output.read().splitlines()
        gigabytes = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
        if process.returncode in (0, 3):  # 3 is a fit that failed its diagnostics
            said = [line[:110] for line in lines if line.strip().startswith(VERDICTS)]
            said += [f"draws: {line.split()[3]}" for line in lines if line.startswith("Sampling on to")][-1:]
            self.found.setdefault(label, []).append((seconds, gigabytes))
        else:
            said = ["STOPPED UNFINISHED" if seconds >= self.options.timeout else "FAILED", *lines[-3:]]
        cost = f"{seconds:8.1f} s{usage.ru_utime + usage.ru_stime:7.0f} CPU s{gigabytes:6.2f} GB"
        run = "warming" if self.warming else f"seed {seed:2}"
        print(f"{label:22}{self.name:8} {run}{cost}  {' '.join(said)}", flush=True)

    def command(self, label, seed, *arguments):
        self.python(label, seed, "-m", "bayescovid", *arguments)

    def fit(self, label, seed, sources, *more, locations="europe", until="2020-05-10"):
        more += ("--draws", 20, "--tune", 20) * self.brief
        data = (*sources, "--locations", "IT" if self.options.tiny else locations, "--until", until)
        self.command(label, seed, "fit", "ecdc", *data, "--seed", seed, *more, "--out", "fit.nc")

    def fit_in_python(self, label, seed, data, more="", model="ECDC", script=FIT):
        (self.work / "data.pickle").write_bytes(pickle.dumps(data))
        more += ', "draws": 20, "tune": 20' * self.brief
        self.python(label, seed, "-c", script, "data.pickle", f'{{"seed": {seed}{more}}}', model)


def readme(code, seed):
    code.fit("fit of Europe", seed, files())
    if code.warming:
        return
    code.command("bands, 33 days", seed, "bands", "fit.nc", "--days", 33, "--out", "bands.csv")
    code.command("report", seed, "report", "fit.nc", "--out", "report.html")
    for path in filter(Path.exists, (code.work / "fit.nc", code.work / "report.html")):
        print(f"{path.name:22}{code.name:8} seed {seed}{path.stat().st_size / 1e6:8.1f} MB")
        path.unlink()


def approximate(code, seed):
    for method in ("map", "laplace"):
        code.fit(f"Europe by {method}", seed, files(), "--method", method)


def country(code, seed):
    code.fit("fit of Italy", seed, files(), locations="IT")


def flusight(code, seed):
    sources = [real("seasons", name) for name in ("flu_versions.csv.gz", "us_locations.csv")]
    options = ["--as-of", "2025-01-08", "--preset", "influenza"]
    options += ["--draws", 20, "--tune", 20] * code.brief
    code.command("fit of FluSight", seed, "fit", "renewal", *sources, *options, "--seed", seed, "--out", "fit.nc")


def demo(code, seed):
    code.command("demo", seed, "demo", "--out", f"demo{seed}")  # it has a seed of its own, so these are repeats


def long(code, seed):
    code.fit("to 1 November", seed, long_files(), until="2020-11-01")


def published(code, seed):
    code.fit("published preset", seed, files(), "--preset", "published")


def scaling(code, seed):
    for count in (2, 5) if code.options.tiny else (30,) if code.warming else (30, 300):
        data = regions(count)
        code.fit_in_python(f"{count} regions, renewal", seed, cases_and_deaths(data), model="Renewal")
        code.fit_in_python(f"{count} regions, ECDC", seed, data)


def thousands(code, seed):
    """On two local workers, with a tenth as many for their memory. The release has one process, until it is stopped."""
    few, many = (66, 80) if code.options.tiny else (300, 3000)
    counts, script = ((few, many), ON_WORKERS) if code.root == HERE else ((many,), FIT)
    for count in counts:
        data = cases_and_deaths(regions(count))
        code.fit_in_python(f"{count} on workers", seed, data, ', "draws": 100', "Renewal", script)


def backends(code, seed):
    if code.root == HERE:
        for backend in ("tape", "pytensor"):
            code.fit_in_python(f"4 regions, {backend}", seed, regions(4), f', "backend": "{backend}"')


def pymc(code, seed):
    """Cold each time, as the compiling is what counts."""
    samplers = {"pm.sample": "{}"} | ({"NumPyro": '{"nuts_sampler": "numpyro"}'} if find_spec("numpyro") else {})
    for name, arguments in samplers.items():
        cold = replace(code, work=code.work / f"{name}{seed}")
        cold.work.mkdir()
        cold.python(f"Italy by {name}", seed, "-c", PLAIN, seed, arguments, *files())


EVERY_PART = (readme, flusight, approximate, country, demo, long, published, scaling, thousands, backends, pymc)
PARTS = {it.__name__: it for it in EVERY_PART}
WARMED = ("readme", "flusight", "long", "scaling")


def checkout(folder):
    folder.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE, "bayescovid"], cwd=HERE, check=True, capture_output=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(PARTS)}; by default all")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--quick", action="store_const", const=[1], dest="seeds", help="one seed")
    parser.add_argument("--release", type=Path, help="a checkout of the release; by default made by git archive")
    parser.add_argument("--alone", action="store_true", help="leave the release out")
    parser.add_argument("--timeout", type=float, default=3600, help="seconds after which a run is stopped")
    parser.add_argument("--tiny", action="store_true", help="tiny fits, to see that this script works")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    print(f"PyMC {version('pymc')}, {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as work:
        roots = {} if options.alone else {"release": (options.release or checkout(Path(work, "source"))).resolve()}
        codes = [Code(name, root, Path(work, name), options, {}) for name, root in (roots | {"new": HERE}).items()]
        for code in codes:
            code.work.mkdir()
            for state in ("cold", "warm"):
                replace(code, warming=True).fit(f"short fit, {state}", 1, files(), locations="IT")
        for part in options.parts or PARTS:
            for code in codes if part in WARMED else ():
                PARTS[part](replace(code, warming=True, found={}), 1)
            for seed in options.seeds:
                for code in codes:
                    PARTS[part](code, seed)
    print("\nMedians of the runs that finished")
    for label in codes[-1].found:
        medians = {it.name: [*map(median, zip(*it.found[label], strict=True))] for it in codes if label in it.found}
        line = "".join(f"  {name}{seconds:7.1f} s{size:6.2f} GB" for name, (seconds, size) in medians.items())
        gain = f"  {medians['release'][0] / medians['new'][0]:.1f} times as fast" if len(medians) == 2 else ""
        print(f"{label:22}{line}{gain}")


if __name__ == "__main__":
    main()
