"""The errors that other modules tell apart. The command line imports this at its start."""


class ClusterError(RuntimeError):
    """A cluster failed in the middle of a run. What it has written is kept."""


class NotAStore(ValueError):
    """A file or folder does not describe a run of ours."""


class Altered(ValueError):
    """A store has our attributes, but not what they describe. `detail` says how it differs."""

    def __init__(self, location: object, detail: str) -> None:
        super().__init__(location, detail)
        self.detail = detail

    def __str__(self) -> str:
        return (
            f"{self.args[0]} was changed by another program, or damaged: {self.detail}. Open it "
            "with xarray, or write the run again under another name."
        )


class LostParameters(ValueError):
    """A variable that is needed to remake a store's run cannot be read."""
