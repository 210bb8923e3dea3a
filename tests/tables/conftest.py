import pytest


@pytest.fixture
def saved(tmp_path):
    """Return a function that saves text or bytes, under a name that must decide nothing."""

    def saved(content):
        path = tmp_path / "Cl.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved
