"""From LLVM code to machine code for this processor, and from that to functions that can be called."""

import contextlib
import ctypes
import functools
from typing import Any

from numpy.typing import NDArray

_POINTER, _INDEX = ctypes.c_void_p, ctypes.c_int64
_FORMULAS = ctypes.CFUNCTYPE(_INDEX, _POINTER, _INDEX, _POINTER, _POINTER)
_UPDATE = ctypes.CFUNCTYPE(_INDEX, _POINTER, _INDEX, ctypes.c_double, *[_POINTER] * 6)
_ENGINES: list[Any] = []  # which own the loaded code


@functools.cache
def _processor() -> tuple[Any, str, str, str]:
    """LLVM, and its names for this system, this processor and the instructions that it has."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
        features = binding.get_host_cpu_features().flatten()
    return binding, binding.get_process_triple(), binding.get_host_cpu_name(), features


def host() -> str:
    """Everything that machine code depends on, besides its source."""
    llvm, *names = _processor()
    return repr((llvm.llvm_version_info, names))


def _target() -> Any:
    llvm, triple, name, features = _processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True)


def machine_code(source: str) -> bytes:
    llvm, target = _processor()[0], _target()
    module = llvm.parse_assembly(source)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)
    return target.emit_object(module)


def _pointer(array: NDArray[Any]) -> int:
    if array.dtype != float or not array.flags.c_contiguous:
        raise ValueError("a kernel takes contiguous arrays of floats")
    return array.ctypes.data


class Compiled:
    """A law's machine code, loaded. generate.py defines its functions, which run without the interpreter's lock."""

    def __init__(self, code: bytes, state: dict[str, int], unknowns: int, facts: dict[str, Any]) -> None:
        self.state, self.unknowns, self.facts = state, unknowns, facts
        llvm = _processor()[0]
        _ENGINES.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target()))
        engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        engine.finalize_object()
        self.address: int = engine.get_function_address("update")
        self._update = _UPDATE(self.address)
        names = ["at_rest", "shapes"] if facts.get("shapes") else ["at_rest"]
        self._formulas = {name: _FORMULAS(engine.get_function_address(name)) for name in names}

    def apply(self, name: str, constants: NDArray[Any], inputs: NDArray[Any], outputs: NDArray[Any]) -> None:
        """Fill each row of `outputs` from that of `inputs`."""
        self._formulas[name](_pointer(constants), len(inputs), _pointer(inputs), _pointer(outputs))

    def update(self, constants: NDArray[Any], dt: float, *arrays: NDArray[Any]) -> int:
        return self._update(_pointer(constants), len(arrays[0]), dt, *map(_pointer, arrays))
