"""A cache of compiled kernels that several processes and machines can fill at once."""

import contextlib
import uuid
from collections.abc import Callable
from typing import Any

from fmo_bench.kernels.simd.overrides import known_class

_Files: Any = known_class(
    "numba.core.caching.IndexDataCacheFile",
    save=3,
    load=2,
    _load_index=1,
    _save_index=2,
    _save_data=3,
)
_Cache: Any = known_class(
    "numba.core.caching.FunctionCache",
    load_overload=3,
    _load_overload=3,
    _guard_against_spurious_io_errors=1,
)


class SharedCacheFiles(_Files or object):  # type: ignore[misc]
    """Numba numbers its data files, so two writers can leave one's key on the other's code.

    Here every data file has a name of its own, and the worst that a race can do is to lose an
    entry. That needs no lock, which a cluster's file system may not have. A key includes the
    processor, so different ones share a folder safely.
    """

    def save(self, key: Any, data: Any) -> None:
        name = f"{self._index_name.removesuffix('.nbi')}.{uuid.uuid4().hex[:16]}.nbc"
        # A full disk or quota should cost the next run a compilation, and this one nothing.
        with contextlib.suppress(OSError):
            self._save_data(name, data)
            self._save_index(self._load_index() | {key: name})

    def load(self, key: Any) -> Any:
        try:
            return super().load(key)
        except Exception:  # unpickling a damaged file may raise anything
            return None

    def _load_index(self) -> dict[Any, str]:
        try:
            return super()._load_index()
        except Exception:
            return {}


class KernelCache(_Cache or object):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = SharedCacheFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it can compile, which takes longer than a small run."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)
        return None


def kernel_cache_class() -> type[KernelCache] | None:
    """None if Numba has changed. Its own cache is not safe to share, so there is then none."""
    return KernelCache if _Files and _Cache else None
