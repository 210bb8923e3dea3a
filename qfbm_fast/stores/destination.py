"""The former name of `Output`, which the command line still imports."""

from qfbm_fast.stores.outputs import Output as Destination

__all__ = ["Destination"]
