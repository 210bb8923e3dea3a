"""Names for array types. Those with a `Layout` also give kernels their compiled signature."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Layout(NamedTuple):
    """How a kernel sees an array. A dtype of None means float32 or float64, compiled apart."""

    dtype: str | None
    ndim: int
    order: str = "C"
    readonly: bool = False


Doubles = NDArray[np.float64]
Floats = NDArray[np.floating[Any]]

Row = Annotated[Doubles, Layout("float64", 1)]
Rows = Annotated[Doubles, Layout("float64", 2)]
ConstRows = Annotated[Doubles, Layout("float64", 2, readonly=True)]
ComplexRow = Annotated[NDArray[np.complex128], Layout("complex128", 1)]
ComplexRows = Annotated[NDArray[np.complex128], Layout("complex128", 2)]
Indices = Annotated[NDArray[np.int64], Layout("int64", 1)]
Words = Annotated[NDArray[np.uint64], Layout("uint64", 1)]
Output = Annotated[Floats, Layout(None, 2, order="A")]
