import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public problem files, which are not part of the repository."""
    if not os.environ.get("FDIPA_DATA"):
        pytest.skip("FDIPA_DATA is not set: this test needs the public problem files (see `make data`)")
    return Path(os.environ["FDIPA_DATA"]).resolve()
