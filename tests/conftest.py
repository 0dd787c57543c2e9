import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _shared_bytecode(tmp_path_factory):
    """Where Python is told to write none, every command under test would compile the source again."""
    if os.environ.pop("PYTHONDONTWRITEBYTECODE", None):
        os.environ["PYTHONPYCACHEPREFIX"] = str(tmp_path_factory.getbasetemp().parent / "bytecode")


@pytest.fixture
def data():
    """The public data sets, which are not part of the repository."""
    if not os.environ.get("GATECLOSE_DATA"):
        pytest.skip("set GATECLOSE_DATA to a folder with matpower, pglib-opf, pglib-uc and rts-gmlc")
    return Path(os.environ["GATECLOSE_DATA"]).resolve()
