import os

import pytest


@pytest.fixture(autouse=True)
def do_not_wait_for_the_disk(request, monkeypatch):
    """Syncing is most of the time of a small write, and only a power loss could tell.

    What is synced, and in which order, is checked in test_damage.py. The tests of the released
    formats, and the workers of a cluster, sync in earnest.
    """
    if request.path.name != "test_formats.py":
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
