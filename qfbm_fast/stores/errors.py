"""The errors that other modules tell apart."""

from pathlib import Path


class ForeignChange(ValueError):
    """A store has our attributes, but is not as we left it. `detail` says how it differs."""

    detail = ""

    @classmethod
    def at(cls, location: Path, detail: str, verb: str = "changed") -> "ForeignChange":
        error = cls(
            f"{location} was {verb} by another program: {detail}. Open it with xarray, or write "
            "the run again under another name."
        )
        error.detail = detail
        return error


class LostParameters(ValueError):
    """A variable that is needed to remake a store's run cannot be read."""


class ClusterError(RuntimeError):
    """A cluster failed in the middle of a run. What it has written is kept."""
