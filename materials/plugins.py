"""Finding laws: built in, from an installed package's entry point, or from a user's file."""

import functools
import hashlib
import importlib.util
import os
import sys
from importlib.machinery import SourceFileLoader
from importlib.metadata import entry_points
from pathlib import Path
from types import CodeType, ModuleType

import materials.laws  # noqa: F401 (importing the built-in laws registers them)
from materials.errors import InputError, suggest
from materials.families.law import LAWS, Law, source_file
from materials.symbolic.diagnose import blame
from materials.symbolic.spec import constant_terms


class _FreshSource(SourceFileLoader):
    """Never uses or leaves cached bytecode, which could miss a quick edit."""

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.get_data(self.path), self.path)


@functools.cache
def _load_entry_points() -> None:
    for point in entry_points(group="creepfem.laws"):
        with blame(point.value, f"the installed plug-in '{point.name}'"):
            point.load()


def all_laws() -> dict[str, type[Law]]:
    """Every law that is built in, installed or has been loaded, in the order of their names."""
    _load_entry_points()
    return dict(sorted(LAWS.items()))


def find_law(name: object) -> type[Law]:
    """The law of this name, in any letter case."""
    if isinstance(name, str) and name in LAWS:
        return LAWS[name]
    laws = all_laws()
    for known, law in laws.items():
        if known.lower() == str(name).lower():
            return law
    raise InputError(f"unknown law {name!r}. {suggest(name, laws)} A law of your own needs --plugin.", ("law",))


def _run_file(path: str | os.PathLike[str]) -> ModuleType:
    """Run a user's file as a module, which is named after its full path."""
    file = Path(path).resolve()
    name = f"creepfem_plugin_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
    loader = _FreshSource(name, str(file))
    spec = importlib.util.spec_from_file_location(name, file, loader=loader)
    if spec is None or not file.is_file():
        raise InputError("there is no such Python file.", place=str(path))
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    with blame(str(file), "the plug-in"):
        loader.exec_module(module)
    return module


def load_plugin(path: str | os.PathLike[str]) -> list[str]:
    """Run the Python file at this `path`, which defines laws. Returns their names."""
    module = _run_file(path)
    classes = [value for value in vars(module).values() if isinstance(value, type)]
    laws = [law for law in classes if issubclass(law, Law) and law in LAWS.values()]
    if not laws:
        cause = 'it defines no law. Subclass ChainLaw, RateLaw or TensorLaw, and give it a `name = "..."`.'
        raise InputError(cause, place=str(path))
    for law in laws:
        with blame(source_file(law), f"the law '{law.name}'"):
            constant_terms(law)  # which refuses equations that cannot be compiled
    return [law.name for law in laws]
