from pathlib import Path

import pytest

MEASURED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def measured_data():
    """The folder of data that other people measured, which the project may not redistribute."""
    if not MEASURED_DATA.is_dir():
        pytest.skip("the measured data sets are not in ../shared/data")
    return MEASURED_DATA
