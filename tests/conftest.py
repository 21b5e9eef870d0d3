import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("kinetrace", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("kinetrace")
os.environ.setdefault("KINETRACE_PRECOMPILE", "0")  # or each server that a test starts could start a compiler

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and other programs' results, which is kept beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data sets are not in ../shared")
    return SHARED
