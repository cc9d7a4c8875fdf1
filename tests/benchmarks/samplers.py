"""Bulk ESS per second of each sampler, over the parameters in a fit's summary.

    python -m tests.benchmarks.samplers [SAMPLER ...] [--locations IT,SE] [--draws 1000]

The first three are `fit` with that `sampler`, timed in whole. The peers are what a user of PyMC would run:
``pm.sample`` on ``model.build(data)``, with its own tuning. Their compiling is not counted, where PyMC tells it apart.
"""

import argparse
import os
import time

import numpy as np

import bayescovid as bc
from bayescovid.inference.convergence import convergence
from bayescovid.inference.settings import SAMPLERS
from bayescovid.results.summary import elements
from tests.benchmarks.problem import density_of, europe

PEERS = {"pm.sample": "pymc", "pm.sample-nutpie": "nutpie", "pm.sample-numpyro": "numpyro"}


def by_fit(data, sampler, options):
    fit = bc.ECDC().fit(data, seed=1, draws=options.draws, chains=options.chains, sampler=sampler, progress=False)
    return fit.tree, fit.runtime


def by_peer(data, peer, options):
    import pymc as pm

    began = time.perf_counter()
    with bc.ECDC().build(data):
        trace = pm.sample(
            options.draws,
            **({"tune": options.tune} if options.tune else {}),
            chains=options.chains,
            cores=os.cpu_count(),
            nuts_sampler=PEERS[peer],
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    whole = time.perf_counter() - began
    return trace, (trace["posterior"].attrs | trace["sample_stats"].attrs).get("sampling_time", whole)


def report(label, trace, seconds, names, first=None):
    values = elements(trace["posterior"], names)[1].astype(float)
    table = convergence(values)
    varies = ~np.isnan(table[:, 1])
    ess, values = table[varies, 1], values[..., varies]
    mean, error = values.mean(axis=(0, 1)), values.var(axis=(0, 1)) / ess
    line = f"{label:18}{seconds:6.0f} s, R-hat {np.nanmax(table[:, 0]):.3f}"
    line += f", {int(trace['sample_stats']['diverging'].sum())} divergences"
    line += f", {float(trace['sample_stats']['n_steps'].mean()):.0f} gradients a draw"
    for word, size in [("least", ess.min()), ("median", np.median(ess))]:
        line += f", {word} ESS {size:.0f} ({size / seconds:.2f} a second)"
    if first is not None:
        gaps = (mean - first[0]) / np.sqrt(error + first[1])
        line += (
            f"; means differ from the first by {gaps.std():.2f} standard errors (rms), {abs(gaps).max():.1f} at most"
        )
    print(line, flush=True)
    return first or (mean, error)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("samplers", nargs="*", metavar="SAMPLER", help=", ".join([*SAMPLERS, *PEERS]))
    parser.add_argument("--locations", help="some of the 31 countries, such as IT,SE")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--quick", action="store_const", const=200, dest="draws")
    parser.add_argument("--tune", type=int, help="of the peers; by default their own")
    parser.add_argument("--chains", type=int, default=4)
    options = parser.parse_args()
    if unknown := set(options.samplers) - {*SAMPLERS, *PEERS}:
        parser.error(f"unknown samplers: {', '.join(unknown)}")
    data = europe() if options.locations is None else europe().sel(location=options.locations.split(","))
    density_of(data)  # so that no time is for importing or compiling
    prior, first = bc.ECDC().sample_prior(data, draws=2).tree["prior"], None
    names = [name for name, it in prior.data_vars.items() if "unit" in it.attrs and not name.startswith("latest_")]
    for name in options.samplers or [*SAMPLERS, *PEERS]:
        first = report(name, *(by_peer if name in PEERS else by_fit)(data, name, options), names, first)


if __name__ == "__main__":
    main()
