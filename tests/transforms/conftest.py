import numpy as np
import pytest

from qfbm_fast._kernels.arrays import Buffer
from qfbm_fast.sphere.transforms import ducc, matrix
from qfbm_fast.sphere.transforms.batched import transform as batched
from qfbm_fast.sphere.transforms.transform import TABLES

GUARD_BYTES = 4096
GUARD_VALUE = 0xFF  # as floats these bytes are NaN


class Guards:
    """Allocates buffers between two guard zones."""

    def __init__(self):
        self._zones = []

    def allocate(self, buffer):
        raw = np.full(buffer.nbytes + 2 * GUARD_BYTES, GUARD_VALUE, np.uint8)
        self._zones += [raw[:GUARD_BYTES], raw[-GUARD_BYTES:]]
        inside = raw[GUARD_BYTES:-GUARD_BYTES]
        inside[:] = 0
        return inside.view(buffer.dtype).reshape(buffer.shape)

    def check(self):
        assert self._zones
        for zone in self._zones:
            assert np.all(zone == GUARD_VALUE)


@pytest.fixture
def guards(monkeypatch):
    """Put guard zones around every `Buffer` that is allocated during a test."""
    guards = Guards()
    monkeypatch.setattr(Buffer, "zeros", lambda buffer: guards.allocate(buffer))
    TABLES.clear()
    yield guards
    TABLES.clear()


@pytest.fixture
def eager_threads(monkeypatch):
    """Start threads even for work as small as a test's."""
    monkeypatch.setattr(batched, "_VALUES_PER_THREAD", 1)
    monkeypatch.setattr(matrix, "_PRODUCTS_PER_THREAD", 1)
    monkeypatch.setattr(ducc, "_POINTS_PER_THREAD", 1)
