"""Compiler pipelines that optimise and emit each piece of code once.

Numba does both for every function, and again in each caller that it is linked into. Here an inner
function stays unoptimised IR until a kernel takes it in, which shortens a first run.
"""

from typing import Any

from numba.core.compiler import Compiler

from fmo_bench.kernels.simd.overrides import known_class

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
    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        return super().compile_extra(function)


class InnerCompiler(KernelCompiler):
    library_class = _InnerLibrary


def compiler_classes() -> tuple[type, type]:
    """For kernels and for inner functions: ours, or Numba's own if it has changed."""
    fits = _Library and _Codegen and _Pipeline
    return (KernelCompiler, InnerCompiler) if fits else (Compiler, Compiler)
