import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
gc.set_threshold(50_000)  # as the command line does: a run keeps most of what it makes
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def traces():
    """The folder of public speed traces, which the project does not ship."""
    folder = os.environ.get("PLATOON_SIM_TRACES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set PLATOON_SIM_TRACES to the folder of public speed traces")
    return Path(folder).resolve()
