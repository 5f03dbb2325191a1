"""What a soil law declares: parameters, named state, and the equations of one time step.

Compression is positive. A tensor is the list (xx, yy, zz, xy) with y vertical; in one dimension it is (yy,).
Strain carries the engineering shear strain.
"""

import math
import os
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from materials.errors import InputError

Expr = Any  # a sympy expression, or a plain number
Tensor = list[Expr]
State = dict[str, Tensor]

_RESERVED = ("name", "law", "preset", "source", "stress", "step", "parts", "unit_weight", "permeability", "cohesion")

LAWS: dict[str, type["Law"]] = {}


@dataclass(frozen=True)
class Parameter:
    """A parameter of a law. Read from the law, it is a number in `resolve` and a symbol in the equations.

    Attributes:
        unit: Of a bare number, made of m, kPa and d. By default it has none.
        doc: Its meaning, in a few words.
        default: Its value when it is left out. Without one it must be given, unless it is optional.
        optional: Whether it is None when left out, which `resolve` must deal with. By default, False.
        above: A bound that it must exceed. By default there is none, as with the next three.
        at_least: One that it may equal.
        below: One that it must stay under.
        at_most: One that it may equal.
        typical: The range in which a fit looks for it. Without one it is not fitted.
    """

    unit: str = ""
    doc: str = ""
    default: float | None = field(default=None, kw_only=True)
    optional: bool = field(default=False, kw_only=True)
    above: float | None = field(default=None, kw_only=True)
    at_least: float | None = field(default=None, kw_only=True)
    below: float | None = field(default=None, kw_only=True)
    at_most: float | None = field(default=None, kw_only=True)
    typical: tuple[float, float] | None = field(default=None, kw_only=True)

    def __get__(self, instance: object, owner: type) -> Any:
        return self  # an instance's own value, in its __dict__, takes precedence

    @property
    def logarithmic(self) -> bool:
        """Whether it is positive by nature, and so interpolated in logarithms."""
        return self.above is not None and self.above >= 0

    def check(self, value: float) -> None:
        """Refuse a `value` outside the bounds."""
        if self.above is not None and not value > self.above:
            raise self._out_of_bounds(value, "above", self.above)
        if self.at_least is not None and not value >= self.at_least:
            raise self._out_of_bounds(value, "at least", self.at_least)
        if self.below is not None and not value < self.below:
            raise self._out_of_bounds(value, "below", self.below)
        if self.at_most is not None and not value <= self.at_most:
            raise self._out_of_bounds(value, "at most", self.at_most)

    def _out_of_bounds(self, value: float, relation: str, bound: float) -> InputError:
        with_unit = f"{bound:g} {self.unit}".strip()
        return InputError(f"must be {relation} {with_unit}, not {value:g}.")


MIN_STRESS: Any = Parameter("kPa", "vertical stress below which stiffness stops changing", default=1, above=0)


def modulus(doc: str, *, optional: bool = False) -> Any:
    """A stiffness in kPa. An optional one is not fitted."""
    if optional:
        return Parameter("kPa", doc, above=0, optional=True)
    return Parameter("kPa", doc, above=0, typical=(1, 1e8))


def viscosity(doc: str) -> Any:
    """A viscosity in kPa days."""
    return Parameter("kPa*d", doc, above=0, typical=(1e-4, 1e10))


@dataclass
class Step:
    """One implicit step: find the unknowns that zero the residuals, and read the new state from them.

    Attributes:
        state: The new one, as a list of expressions for each name.
        guesses: A first value for each unknown's symbol. By default there are no unknowns.
        residuals: An expression for each unknown, of about unit size.
        strides: The most by which an unknown may change in one iteration. By default there is no limit.
        floors: The least value of an unknown. By default there is none.
    """

    state: State
    guesses: dict[Expr, Expr] = field(default_factory=dict)
    residuals: list[Expr] = field(default_factory=list)
    strides: dict[Expr, float] = field(default_factory=dict)
    floors: dict[Expr, float] = field(default_factory=dict)


class Law:
    """Base of every law. A subclass with a `name` is registered under it.

    Every state has `stress` (four components), `equivalent_stress` and `creep_strain` (vertical).
    """

    name: ClassVar[str]
    parameters: ClassVar[dict[str, Parameter]]
    derived: ClassVar[tuple[str, ...]] = ()  # further constants, set by `resolve`
    recoverable: ClassVar[bool] = True  # whether its strain comes back on unloading
    natural: ClassVar[bool] = False  # whether its strain is ln(first height/height), even in a laboratory test
    engineering: ClassVar[bool] = False  # whether it stays a share of the first height, even at large strain
    ties_nu_to_K0: ClassVar[bool] = True  # or else both may be given, and only one that is left out follows the other
    keeps_lateral_stress: ClassVar[bool] = False  # whether a confined point of it can leave the K0 line
    tracks_void_ratio: ClassVar[bool] = False  # whether its e0 is a state, or only scales strain
    K0: Any = Parameter("", "lateral stress ratio at rest; 0.5 unless nu is given", optional=True, at_least=0, below=1)
    nu: Any = Parameter("", "Poisson's ratio; by default K0/(1 + K0)", optional=True, at_least=0, below=0.5)

    def __init_subclass__(cls) -> None:
        cls.parameters = _declared_parameters(cls)
        for name in cls.parameters:
            if name in _RESERVED:
                raise InputError(f"a parameter may not be called '{name}', which has another meaning in a material.")
        if "name" in vars(cls):
            _register(cls)

    def __init__(self, values: Mapping[str, Any]) -> None:
        vars(self).update(values)

    def resolve(self) -> None:
        """Fill in optional parameters and refuse impossible combinations. Parameters are numbers here."""

    def prepare(self) -> None:
        """Fill in K0 and nu, and run `resolve`."""
        both_given = self.K0 is not None and self.nu is not None
        if both_given and self.ties_nu_to_K0 and abs(self.nu - self.K0 / (1 + self.K0)) > 1e-4:
            raise InputError("give K0 or nu, not both: nu is K0/(1 + K0).", ("nu",))
        if self.K0 is None and self.nu is None:
            self.K0 = self.default_K0()
        elif self.K0 is None:
            self.K0 = self.nu / (1 - self.nu)
        if self.ties_nu_to_K0 or not both_given:
            self.nu = self.K0 / (1 + self.K0)
        self.resolve()

    def default_K0(self) -> float:
        """K0 when neither it nor nu is given."""
        return 0.5

    def one_of(self, *names: str) -> str:
        """The only one of these optional parameters that was given."""
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            surplus = tuple(given[1:2])  # the error points to the second, if there is one
            *others, last = given or names
            raise InputError(f"give exactly one of {', '.join(others)} and {last}.", surplus)
        return given[0]

    def refusal(self, stress: float) -> str | None:
        """Why existing ground of this law cannot rest under this vertical stress, if it cannot."""
        return None

    @classmethod
    def refine_guess(cls, guess: dict[str, float], slope: float, yield_stress: float) -> None:
        """Improve a fit's random start, from the test's steepest strain per decade and a trial yield stress."""

    @classmethod
    def not_fitted(cls, fixed: Collection[str]) -> set[str]:
        """Parameters that a fit leaves out when these are fixed, because others stand for them."""
        return set()

    def two_lines(self, initial_stress: Any) -> tuple[Any, Any, Any] | None:
        """The strain for each e-fold of stress on unloading and on first loading, and the stress at which they meet.

        None for a law with no such lines. Here the stress is an array, and so may the parameters be.
        """
        return None

    def stress_range(self) -> tuple[float, float]:
        """The stresses beyond which the law holds its moduli."""
        return 0.0, math.inf

    def facts(self) -> dict[str, Any]:
        """What the equations show about the law, kept with the kernel so that it is known without sympy."""
        return {"creeps": True}

    def shapes(self, time: Expr) -> list[Expr]:
        """Curves of time that Kelvin units are to be fitted to."""
        return []

    def at_rest(self, stress: Tensor) -> State:
        """The state of soil that rests under this `stress`, in kPa."""
        raise NotImplementedError

    def in_ground(self, stress: Tensor) -> State:
        """The same for existing ground in another program, which has given it this `stress`."""
        return self.at_rest(stress)

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        """The equations that take the `old` state through an increment of `strain` in `dt` days."""
        raise NotImplementedError


def source_file(law: type) -> str:
    """The file that defines a law, or failing that its module's name."""
    file = getattr(sys.modules.get(law.__module__), "__file__", None)
    return os.path.realpath(file) if file else law.__module__


def _declared_parameters(law: type[Law]) -> dict[str, Parameter]:
    """Those of a law's bases come first, then its own, and last K0 and nu unless it declares them itself."""
    lineage = law.__mro__[:-2]  # without Law and object
    parameters = {}
    for base in (*reversed(lineage), Law):
        for name in vars(base):
            if not name.startswith("__") and isinstance(getattr(law, name), Parameter):
                parameters[name] = getattr(law, name)
    return parameters


def _register(law: type[Law]) -> None:
    """A law may take the name of an earlier version of itself, whose file has been run again, but of no other."""
    earlier = LAWS.get(law.name, law)
    is_same_law = earlier.__qualname__ == law.__qualname__ and source_file(earlier) == source_file(law)
    if not is_same_law:
        raise InputError(f"the law name '{law.name}' is taken by {earlier.__module__}. Give yours another `name`.")
    LAWS[law.name] = law
