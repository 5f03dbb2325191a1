"""Finding laws: built in, from an installed package's entry point, or from a user's file."""

import functools
import hashlib
import importlib
import importlib.util
import os
import sys
from importlib.machinery import SourceFileLoader
from importlib.metadata import entry_points
from pathlib import Path
from types import CodeType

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
    importlib.import_module("materials.laws")
    _load_entry_points()
    return dict(sorted(LAWS.items()))


def find_law(name: object) -> type[Law]:
    """The law of this name, in any letter case."""
    importlib.import_module("materials.laws")
    if isinstance(name, str) and name in LAWS:
        return LAWS[name]
    for known, law in all_laws().items():
        if known.lower() == str(name).lower():
            return law
    raise InputError(f"unknown law {name!r}. {suggest(name, all_laws())} A law of your own needs --plugin.", ("law",))


def load_plugin(path: str | os.PathLike[str]) -> list[str]:
    """Run the Python file at this `path`, which defines laws. Returns their names."""
    importlib.import_module("materials.laws")
    file = Path(path).resolve()
    name = f"creepfem_plugin_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
    found = importlib.util.spec_from_file_location(name, file, loader=_FreshSource(name, str(file)))
    if not (file.is_file() and found and found.loader):
        raise InputError("there is no such Python file.", place=str(path))
    module = sys.modules[name] = importlib.util.module_from_spec(found)
    with blame(str(file), "the plug-in"):
        found.loader.exec_module(module)
    laws: list[type[Law]] = [law for law in vars(module).values() if isinstance(law, type) and law in LAWS.values()]
    if not laws:
        raise InputError(
            'it defines no law. Subclass ChainLaw, RateLaw or TensorLaw, and give it a `name = "..."`.', place=str(path)
        )
    for law in laws:
        with blame(source_file(law), f"the law '{law.name}'"):
            constant_terms(law)
    return [law.name for law in laws if issubclass(law, Law)]
