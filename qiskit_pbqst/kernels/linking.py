"""Compiling a kernel that only other kernels call.

numba optimises every function and turns it into machine code, and then does both again for each
function into which it is inlined. Kernels are always inlined, so only the last round is of use, and
the others take a third of the time. This pipeline leaves them out. It rests on numba's internals;
if those change, kernels are compiled in the ordinary way.
"""

from types import FunctionType

from llvmlite import binding, ir
from numba.core import codegen, compiler

#: The methods of numba's libraries that the one below replaces or calls.
INTERNALS = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")


class _LibraryToLink(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # numba keeps this copy for the callers, and makes it only of a finished library.
        self._finalized = True
        self._get_module_for_linking()
        self._finalized = False
        # All that must exist in memory is the variable in which numba stores an environment.
        names = [variable.name for variable in self._final_module.global_variables]
        self._final_module: binding.ModuleRef = binding.parse_assembly(
            "\n".join(f'@"{name}" = common global i8* null' for name in names if "NumbaEnv" in name)
        )


class LinkOnly(compiler.Compiler):
    """A ``pipeline_class`` for functions that are never called from Python, or by their address."""

    def compile_extra(self, function: FunctionType) -> compiler.CompileResult:
        """Compile ``function`` as far as LLVM's intermediate form."""
        if all(hasattr(codegen.JITCodeLibrary, name) for name in INTERNALS):
            generator = self.state.targetctx.codegen()
            self.state.library = _LibraryToLink(generator, function.__qualname__)
        return super().compile_extra(function)
