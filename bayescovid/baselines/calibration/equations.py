"""The general epidemic model as a flow table. The calibration and the Bayesian model both run this one."""

from itertools import pairwise
from typing import Any

from bayescovid.dynamics import Flow, FlowTable, Reading


def gem_table(
    population: Any,
    recovery_rate: Any,
    *,
    initial_infected: Any = 0.0,
    latent_days: Any = None,
    ifr: Any = None,
    death_delay: Any = None,
    death_stages: int = 0,
) -> FlowTable:
    """Britton's equations 2 and 3, whose transmission is the contact rate (lambda).

    With `latent_days` the infected first pass through a latent stage. With `death_stages`, the share
    `ifr` of them is also counted into a queue of that many stages, which takes `death_delay` days on average.
    """
    infected = "infectious" if latent_days is None else "latent"
    flows = [
        Flow("susceptible", infected, 1, by="infection"),
        Flow("susceptible", infected, 1, by="import"),
        Flow("infectious", None, recovery_rate),
    ]
    outputs = {
        "infections": [Reading("susceptible", before=True), Reading("susceptible", -1)],
        "susceptible": [Reading("susceptible")],
        "infectious": [Reading("infectious")],
    }
    if latent_days is not None:
        flows.append(Flow("latent", "infectious", 1 / latent_days))
    if death_stages:
        queue, onward = [f"dying_{stage}" for stage in range(death_stages)], death_stages / death_delay
        flows += [
            Flow("susceptible", queue[0], ifr, by="infection", tally=True),
            Flow("susceptible", queue[0], ifr, by="import", tally=True),
            *(Flow(stage, following, onward) for stage, following in pairwise([*queue, None])),  # type: ignore[arg-type]
        ]
        outputs["deaths"] = [Reading(queue[-1], onward, before=True)]
    return FlowTable(
        flows=flows,
        infectious={"infectious": 1 / population},
        initial={"susceptible": population - initial_infected, "infectious": initial_infected},
        outputs=outputs,
    )
