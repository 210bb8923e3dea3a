import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "agg"

# Should a test ever name an S3 URL without its keys, no client asks a metadata service for some.
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

# Every core has a test of its own, and OpenBLAS's idle threads would spin against them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Many tests compare bits, and ducc0's AVX-512 build does not always repeat its own. This picks its
# AVX2 build, as docs/conventions.md advises.
os.environ.setdefault("DUCC0_MAX_PSABI_LEVEL", "3")

# Container images often set this. Each new interpreter would then compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# The same examples on every run, and no deadline, since the first call compiles.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def spectra():
    """The folder of other people's spectrum files, which their licences keep out of the project."""
    if "QFBM_SPECTRA" not in os.environ:
        pytest.skip("QFBM_SPECTRA does not name a folder of real spectrum files")
    return Path(os.environ["QFBM_SPECTRA"])
