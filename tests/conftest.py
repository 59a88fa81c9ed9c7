import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of public data, which is not part of the project."""
    folder = os.environ.get("SWEEP_TEST_DATA")
    if not folder:
        pytest.skip("set SWEEP_TEST_DATA to the folder of public data")
    return Path(folder)
