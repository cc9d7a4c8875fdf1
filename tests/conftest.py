import os
from pathlib import Path

import pytest
from hypothesis import settings

import bayescovid as bc

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real surveillance files."""
    folder = os.environ.get("BAYESCOVID_DATA")
    if not folder:
        pytest.skip("set BAYESCOVID_DATA to the folder of real files (see data/README.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def example_fit():
    """A short run of NUTS on the simulated example."""
    return bc.ECDC().fit(bc.example(), seed=1, chains=2, draws=800, progress=False)
