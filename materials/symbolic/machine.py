"""From LLVM code to machine code for this processor, and from that to functions that can be called."""

import contextlib
import ctypes
import functools
from typing import Any, NamedTuple

from numpy.typing import NDArray

# The types of the functions that generate.py defines, each with its result first.
_POINTER = ctypes.c_void_p
_INDEX = ctypes.c_int64
_FORMULAS = ctypes.CFUNCTYPE(_INDEX, _POINTER, _INDEX, _POINTER, _POINTER)
_UPDATE = ctypes.CFUNCTYPE(
    _INDEX, _POINTER, _INDEX, ctypes.c_double, _POINTER, _POINTER, _POINTER, _POINTER, _POINTER, _POINTER
)

_ENGINES: list[Any] = []  # which own the loaded code, and so must never be freed


class _Processor(NamedTuple):
    """In LLVM's words."""

    triple: str  # the architecture and the operating system
    name: str
    features: str  # the instructions that it has


@functools.cache
def _llvm() -> Any:
    """Imported and started on first use."""
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@functools.cache
def _processor() -> _Processor:
    llvm = _llvm()
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot list them on every system
        features = llvm.get_host_cpu_features().flatten()
    return _Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def host() -> str:
    """Everything that machine code depends on, besides its source."""
    return repr((_llvm().llvm_version_info, list(_processor())))


def _target_machine() -> Any:
    processor = _processor()
    target = _llvm().Target.from_triple(processor.triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        processor.name, processor.features, opt=2, reloc=relocation, codemodel="jitdefault", jit=True
    )


def machine_code(source: str) -> bytes:
    """An object file, from the text of an LLVM module."""
    llvm = _llvm()
    target = _target_machine()
    module = llvm.parse_assembly(source)
    module.triple = target.triple
    module.data_layout = str(target.target_data)
    module.verify()

    # The source is in vector instructions already.
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = False
    options.loop_vectorization = False
    options.slp_vectorization = False
    passes = llvm.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)
    return target.emit_object(module)


def _load(code: bytes) -> Any:
    """An engine that knows the addresses of an object file's functions."""
    llvm = _llvm()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    _ENGINES.append(engine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine


def _pointer(array: NDArray[Any]) -> int:
    if array.dtype != float or not array.flags.c_contiguous:
        raise ValueError("a kernel takes contiguous arrays of floats")
    return array.ctypes.data


class Compiled:
    """A law's machine code, loaded. generate.py defines its functions, which run without the interpreter's lock."""

    def __init__(self, code: bytes, state: dict[str, int], unknowns: int, facts: dict[str, Any]) -> None:
        self.state = state  # the length of each part
        self.unknowns = unknowns  # of the local Newton loop
        self.facts = facts
        engine = _load(code)
        self.address: int = engine.get_function_address("update")
        self._update = _UPDATE(self.address)
        self._formulas = {"at_rest": _FORMULAS(engine.get_function_address("at_rest"))}
        if facts.get("shapes"):
            self._formulas["shapes"] = _FORMULAS(engine.get_function_address("shapes"))

    def apply(self, name: str, constants: NDArray[Any], inputs: NDArray[Any], outputs: NDArray[Any]) -> None:
        """Fill each row of `outputs` from that of `inputs`, by the function "at_rest" or "shapes"."""
        self._formulas[name](_pointer(constants), len(inputs), _pointer(inputs), _pointer(outputs))

    def update(self, constants: NDArray[Any], dt: float, *arrays: NDArray[Any]) -> int:
        """The arrays are strain, old, new, stress, tangent and hints. Returns a point with no solution, or -1."""
        return self._update(_pointer(constants), len(arrays[0]), dt, *map(_pointer, arrays))
