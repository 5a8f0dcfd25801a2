"""The array types that the packages share. Each use states its own shape and unit."""

import base64
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray


class _AsBytes:
    """Tells pydantic to write an array as its type, its shape and its bytes, which is quick and keeps every bit."""

    @staticmethod
    def write(array: NDArray[Any]) -> tuple[str, tuple[int, ...], str]:
        return array.dtype.str, array.shape, base64.b64encode(array.tobytes()).decode()

    @staticmethod
    def read(value: Any) -> NDArray[Any]:
        if isinstance(value, np.ndarray):
            return value
        dtype, shape, text = value
        return np.frombuffer(base64.b64decode(text), dtype).reshape(shape).copy()

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        writer = core_schema.plain_serializer_function_ser_schema(self.write, when_used="json")
        return core_schema.no_info_plain_validator_function(self.read, serialization=writer)


Array = Annotated[NDArray[Any], _AsBytes()]
"""Any array: a kernel's packed bits, say."""
Floats = Annotated[NDArray[np.floating[Any]], _AsBytes()]
"""Quantities, each with a unit."""
Indices = Annotated[NDArray[np.integer[Any]], _AsBytes()]
"""Places along an axis of another array, or counts."""
Mask = Annotated[NDArray[np.bool_], _AsBytes()]
"""A choice among the places along an axis."""
