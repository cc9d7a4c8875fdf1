"""``bayescovid backtest``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bayescovid.cli import FAILED_DIAGNOSTICS
from bayescovid.cli.data_options import DataOptions, with_data_options
from bayescovid.errors import InputError
from bayescovid.files import atomic_write


@with_data_options
def backtest(
    model: Annotated[str, Argument(metavar="MODEL", help="ecdc, gem or sird, or several with commas between.")],
    data: DataOptions,
    origins: Annotated[str, Option(metavar="DATE,DATE", help="The last day that each fit sees.")],
    out: Annotated[Path, Option(metavar="DIR", help="Folder for the tables and fits. A rerun resumes from it.")],
    truth: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Score against this, not the data. Repeatable.")
    ] = None,
    method: Annotated[list[str] | None, Option(metavar="M", help="How to fit. Repeatable.")] = None,
    preset: Annotated[str | None, Option(metavar="P", help="The model's preset.")] = None,
    config: Annotated[Path | None, Option(metavar="FILE", help="The model's settings, in TOML.")] = None,
    intervention: Annotated[
        list[str] | None, Option(metavar="DATE", help="When transmission changed. Repeatable.")
    ] = None,
    quantity: Annotated[list[str] | None, Option(metavar="Q", help="A stream to score. Repeatable.")] = None,
    weeks: Annotated[int, Option(metavar="N", help="The last horizon.")] = 4,
    ensemble: Annotated[str | None, Option(metavar="mixture|median", help="Also score the fits combined.")] = None,
    draws: Annotated[int | None, Option(metavar="N", help="Draws a chain.")] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed of every fit.")] = 1,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Fit on this Dask cluster.")] = None,
) -> None:
    """Refit at past dates, and score the forecasts against what came next."""
    from bayescovid.cli.model_options import make_model
    from bayescovid.evaluation import backtesting
    from bayescovid.evaluation.running import cluster

    names = [name.strip() for name in model.split(",")]
    if len(names) > 1 and (preset or intervention or config):
        raise InputError("--preset, --config and --intervention describe one model. Backtest each alone.")
    models = {name: make_model(name, preset, intervention, config) for name in names}
    dataset = data.read()
    later = replace(data, files=truth, since=None, until=None).read() if truth else None
    with cluster(scheduler) as client:
        card = backtesting.backtest(
            models if len(models) > 1 else models.popitem()[1],
            dataset,
            origins,
            truth=later,
            method=method,
            quantity=quantity,
            weeks=weeks,
            ensemble=ensemble,
            seed=seed,
            settings={} if draws is None else {"draws": draws},
            out=out,
            executor=client,
        )
    if len(card.scores):
        with atomic_write(out / "scores.png") as scratch:
            card.plot().savefig(scratch)
    print(card)
    if not card.passed:
        raise Exit(FAILED_DIAGNOSTICS)
