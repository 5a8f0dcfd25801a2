"""The array type that the packages share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
