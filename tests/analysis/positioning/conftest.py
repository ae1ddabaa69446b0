import pytest

from imrt_model import solve
from tests.analysis.positioning.cases import round_target


@pytest.fixture(scope="session")
def case():
    return round_target()


@pytest.fixture(scope="session")
def nominal(case):
    return solve(case)
