import pytest

from tests.bills.pilot import Pilot


@pytest.fixture(scope="session")
def pilot(tmp_path_factory):
    """The data folder. Tests that change it take a copy."""
    Pilot(folder := tmp_path_factory.mktemp("pilot"))
    return folder
