"""``bayescovid demo``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from bayescovid.cli import FAILED_DIAGNOSTICS
from bayescovid.files import atomic_write, require_writable
from bayescovid.progress import progress

if TYPE_CHECKING:
    import pandas as pd

    from bayescovid.results.fit import Fit

DAYS = 30
SHOWN = ("r0", "efficacy_contact_all", "hospital_stay_days", "latest_rt", "latest_attack_rate")
FILES = ("simulated_fit.nc", "simulated_bands.csv", "simulated_deaths.png", "simulated_report.html")


def demo(
    out: Annotated[Path, Option(metavar="DIR", help="The folder for the results.")] = Path("demo"),
) -> None:
    """Fit the ECDC model to four simulated countries, and write bands, a figure and a report. Needs no network."""
    out.mkdir(parents=True, exist_ok=True)
    saved, bands, figure, report = (require_writable(out / name) for name in FILES)
    with progress("Simulating four invented countries"):
        import bayescovid as bc

        data = bc.example()
    fit = bc.ECDC().fit(data, seed=1)
    with progress("Writing the bands and the figure"):
        fit.save(saved)
        bc.write_table(fit.bands(days=DAYS), bands)
        with atomic_write(figure) as scratch:
            fit.plot("deaths", days=DAYS).savefig(scratch)
    bc.report(fit, report, days=DAYS)
    print(fit, "", "SIMULATED data: true beside estimated values", sep="\n")
    print(_beside_truth(fit).to_string(float_format="{:.3g}".format))
    print("", *(f"Wrote {out / name}" for name in FILES), sep="\n")
    if not fit.diagnostics.passed:
        raise Exit(FAILED_DIAGNOSTICS)


def _beside_truth(fit: "Fit") -> "pd.DataFrame":
    from bayescovid.models.ecdc.example import simulate

    truth = simulate()[1].sel(date=fit.last_day)
    table = fit.summary().loc[list(SHOWN), ["median", "2.5%", "97.5%"]]
    table.insert(0, "true", [float(truth[name.removeprefix("latest_")].sel(location=at)) for name, at in table.index])
    return table
