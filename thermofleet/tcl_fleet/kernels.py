"""Compiling a function with numba, and keeping its code on disk for as long as it is right.

numba drops a cached kernel when the kernel's own file changes. But the code also holds its callees and their constants,
from other files. So here the cache is stamped with the content of every file in this package.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


@cache
def _stamp(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))).digest()


class _PackageCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = _stamp(Path(function.__code__.co_filename).parent)
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)


def kernel(function: Function) -> Function:
    """Compile a function on its first call. It releases Python's lock, and checks neither bounds nor divisors.

    It cannot allocate an array. In return it counts no references, which would cost more than a short loop.
    """
    compiled = numba.njit(**OPTIONS)(function)
    compiled._cache = _PackageCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A kernel that is compiled into each call of it, where constant arguments can prune its branches."""
    return cast(Function, numba.njit(forceinline=True, **OPTIONS)(function))
