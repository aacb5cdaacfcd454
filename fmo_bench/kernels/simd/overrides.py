"""Overrides of Numba's private classes, which save compile time and nothing else.

One is a cache that several processes and machines can fill at once. The other is a pipeline that
optimises each piece of code once: Numba does so for every function, and again in each caller.
docs/guides/contributing.md lists the private parts. Where one has changed, its override is left
out.
"""

import contextlib
import inspect
import uuid
from collections.abc import Callable
from importlib import import_module
from typing import Any

from numba.core.compiler import Compiler

from fmo_bench.support.errors import notice


def known_class(path: str, **methods: int) -> Any:
    """Numba's class, if it has these methods with that many parameters each; else None."""
    module, _, name = path.rpartition(".")
    try:
        found = getattr(import_module(module), name)
        counts = {each: len(inspect.signature(getattr(found, each)).parameters) for each in methods}
    except (ImportError, AttributeError, TypeError, ValueError):
        counts = None
    if counts != methods:
        notice("This Numba's %s is not the one we know, so compiling takes longer.", name)
        return None
    return found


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
    """Cache files with a name of their own each, so that writers need no lock.

    Numba numbers its data files, so two writers can leave one's key on the other's code. Here the
    worst that a race can do is to lose an entry. A key includes the processor, so different ones
    share a folder safely.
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
    """Numba's cache of one function, in `SharedCacheFiles`."""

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


_Library: Any = known_class(
    "numba.core.codegen.JITCodeLibrary",
    _optimize_functions=2,
    _optimize_final_module=1,
    _finalize_final_module=1,
    _ensure_finalized=1,
    enable_object_caching=1,
    get_pointer_to_function=2,
)
_Codegen = known_class("numba.core.codegen.JITCPUCodegen", _module_pass_manager=2, set_env=3)
_Pipeline = known_class("numba.core.compiler.Compiler", compile_extra=2)


class _KernelLibrary(_Library or object):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes on the whole module repeat these."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Without the first round, which only serves reference counts."""
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _WithoutEnvironment:
    """A code generator for a function that has no machine code, and so no global to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _InnerLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class KernelCompiler(Compiler):
    """The pipeline of a function that Python calls."""

    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class InnerCompiler(KernelCompiler):
    """The pipeline of an inner function, which stays unoptimised until a kernel links it in."""

    library_class = _InnerLibrary


def compiler_classes() -> tuple[type, type]:
    """For kernels and for inner functions: ours, or Numba's own if it has changed."""
    fits = _Library and _Codegen and _Pipeline
    return (KernelCompiler, InnerCompiler) if fits else (Compiler, Compiler)
