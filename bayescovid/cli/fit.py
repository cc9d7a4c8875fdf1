"""``bayescovid fit``."""

import inspect
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from bayescovid.cli import FAILED_DIAGNOSTICS
from bayescovid.cli.data_options import DataOptions, with_data_options
from bayescovid.errors import InputError
from bayescovid.files import require_other_than, require_writable


@with_data_options
def fit(
    model: Annotated[
        str, Argument(metavar="MODEL", help="ecdc, renewal, nowcast, gem, sird, cori or bettencourt-ribeiro.")
    ],
    data: DataOptions,
    out: Annotated[Path, Option(metavar="FIT.nc", help="Where to save the fit.")],
    method: Annotated[
        str | None,
        Option(metavar="M", help="nuts, laplace or map; calibration for gem; ekf for sird; chain-ladder for nowcast."),
    ] = None,
    preset: Annotated[
        str | None,
        Option(
            metavar="P",
            help="default or published, for ecdc; covid, influenza, rsv, measles, mpox or ebola, for renewal.",
        ),
    ] = None,
    intervention: Annotated[
        list[str] | None, Option(metavar="DATE", help="When transmission changed, for renewal or gem. Repeatable.")
    ] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="Priors and other settings, in TOML.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="The same seed gives the same draws.")] = None,
    engine: Annotated[str | None, Option(metavar="E", help="fused (the default) or scan.")] = None,
    draws: Annotated[
        int | None, Option(metavar="N", help="Draws a chain. By default as many as convergence needs.")
    ] = None,
    tune: Annotated[int | None, Option(metavar="N", help="Tuning draws a chain.")] = None,
    chains: Annotated[int | None, Option(metavar="N", help="By default 4.")] = None,
    target_accept: Annotated[float | None, Option(metavar="X", help="Raise it against divergences.")] = None,
    sampler: Annotated[str | None, Option(metavar="S", help="walnuts (the default), nutpie or pymc.")] = None,
    joint: Annotated[
        str | None,
        Option(metavar="N|all", help="Locations to fit jointly, before the rest. By default all of 64, or else 32."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Fit the rest of the locations on this Dask cluster.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Show no progress.")] = False,
) -> None:
    """Fit a model to data files, and save the fit. Ctrl-C during sampling saves the draws so far.

    A fit of many locations is made in stages. It keeps its finished parts in the folder FIT.nc.parts until it is
    saved, and the same command resumes it after a stop.
    """
    from bayescovid.cli.cautions import show_warnings
    from bayescovid.cli.model_options import make_model
    from bayescovid.modelling.jobs import cluster
    from bayescovid.modelling.staged import discard_checkpoints
    from bayescovid.results.warning import PlausibilityWarning

    if str(out) == "-":
        raise InputError("A fit cannot go to standard output. Give --out the name of a file, such as fit.nc.")
    require_other_than(require_writable(out), [*data.files, config])
    specification = make_model(model, preset, intervention, config, data.covariate or ())
    given: dict[str, Any] = {"engine": engine, "draws": draws, "tune": tune, "chains": chains}
    given |= {"target_accept": target_accept, "sampler": sampler}
    given["joint"] = int(joint) if joint is not None and joint.isdecimal() else joint
    sampling = {name: value for name, value in given.items() if value is not None}
    takes_sampling = "draws" in inspect.signature(specification.fit).parameters
    for name in [*sampling, *["scheduler"] * (scheduler is not None)]:
        if not takes_sampling:
            raise InputError(f"The model {model} draws no samples, so --{name.replace('_', '-')} does not apply.")
    parts = out.with_name(f"{out.name}.parts")
    # The warnings of plausibility follow the verdict.
    with cluster(scheduler) as client, warnings.catch_warnings(action="ignore", category=PlausibilityWarning):
        sampling |= {"executor": client, "checkpoints": parts} if takes_sampling else {}
        result = specification.fit(data.read(), method=method, seed=seed, progress=not quiet, **sampling)
    result.save(out)
    discard_checkpoints(parts)
    print(
        result.title,
        result.diagnostics,
        *(f"Note: {note}" for note in result.notes),
        f"Saved {out}",
        sep="\n",
    )
    show_warnings(result)
    if not result.diagnostics.passed:
        raise Exit(FAILED_DIAGNOSTICS)
