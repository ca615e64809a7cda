"""numba's compiler, spared the work that our kernels do not need.

numba optimises every function three times and makes its machine code, and then does all that again
within each of its callers. Here only a kernel that Python calls is optimised and made, once, with
all that it calls.
"""

from functools import cached_property
from typing import Any

from numba.core import codegen, compiler, typed_passes
from numba.core.compiler_machinery import register_pass

from reconfig.kernels import records

records.register()


class _Library(codegen.JITCodeLibrary):
    """A function with no wrapper for Python stays as LLVM's code, for its callers to link."""

    _is_called_from_python = False

    def add_ir_module(self, module: Any) -> None:
        self._is_called_from_python |= module.name == "wrapper"
        super().add_ir_module(module)

    def _set_compiled_object(self, value: bytes) -> None:
        self._is_called_from_python = True  # It comes from the cache, which holds no others.
        super()._set_compiled_object(value)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        if self._is_called_from_python:
            # Loops that follow links between buses gain nothing from vector instructions.
            passes, builder = self._codegen._module_pass_manager(
                opt=2, loop_vectorize=False, slp_vectorize=False
            )
            passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        if self._is_called_from_python:
            super()._finalize_final_module()
        else:
            self._finalize_dynamic_globals()
            self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return super().get_pointer_to_function(name) if self._is_called_from_python else 0

    @property
    def codegen(self) -> Any:
        return self._codegen if self._is_called_from_python else _Unloaded(self._codegen)


class _Unloaded:
    """The code generator, for code that has no address."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Flags(compiler.Flags):
    """numba looks up its own functions by the caller's flags, of which only one differs here."""

    @cached_property
    def _counts_references(self) -> bool:
        return bool(self.nrt)

    def __hash__(self) -> int:
        return self._counts_references

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Flags) and self._counts_references == other._counts_references


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):
    _name = "reconfig_lowering"
    lowering_class = records.Lowering


class Compiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_Lower if step is typed_passes.NativeLowering else step, text)
            for step, text in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        """Also serve numba's own functions that the kernel calls. Its lock keeps others out."""
        self.state.flags = _Flags(self.state.flags)
        self.state.targetctx.refresh()  # numba's runtime needs machine code of its own.
        generator = self.state.targetctx.codegen()
        is_outermost = "create_library" not in vars(generator)
        generator.create_library = lambda name: _Library(generator, name)
        try:
            return super().compile_extra(function)
        finally:
            if is_outermost:
                del generator.create_library
