import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from imrt_model import load_case, solve

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# Hypothesis also draws literals from whichever modules are imported, which varies with the order of tests.
providers._get_local_constants = lambda: providers._local_constants

os.environ["IMRT_BEAM_CACHE_MB"] = "0"  # tests leave no beams in the user's cache
SHARED_CASES = Path(os.environ.get("IMRT_CASES") or Path(__file__).resolve().parents[2] / "shared" / "cases")


@pytest.fixture(scope="session")
def shared_cases():
    """Other people's files, which the repository may not hold."""
    if not SHARED_CASES.is_dir():
        pytest.skip("needs other people's case files: name their folder in IMRT_CASES")
    return SHARED_CASES


@pytest.fixture(scope="session")
def study():
    return load_case()


@pytest.fixture(scope="session")
def study_plans(study):
    return {preset: solve(study, preset) for preset in study.presets}


@pytest.fixture(scope="session")
def imrt():
    """Run the command as a user does."""

    def run(*arguments, cwd=None):
        command = [sys.executable, "-m", "imrt_model", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, encoding="utf-8", cwd=cwd, check=False)

    return run
