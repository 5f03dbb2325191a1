"""The functions that a law's equations may call, on lanes of points. exp and log are good to about one rounding."""

import functools
import math
from collections.abc import Callable, Sequence

from materials.errors import InputError
from materials.symbolic.lanes import BITS, INDEX, VECTOR, Lanes, Variable, counting, spread_entry, start_function

# A double is a sign, an exponent with a bias added to it, and a fraction in the lowest bits.
_FRACTION_BITS = 52
_BIAS = 1023
_BITS_OF_ONE = _BIAS << _FRACTION_BITS
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_BITS_OF_2_TO_52 = (_BIAS + _FRACTION_BITS) << _FRACTION_BITS
_ROUNDER = 1.5 * 2**_FRACTION_BITS  # adding it leaves a number's nearest integer in the lowest bits

_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # its product with any exponent is exact
_LN2_LOW = 1.9082149292705877e-10  # ln 2, less that
_LEAST_NORMAL = 1e-307  # a little above the numbers that have too small an exponent for that layout
_EXP_UNDERFLOWS = -707  # where exp falls to about that
_EXP_OVERFLOWS = 710

_SERIES_BELOW = 0.5  # the size of x below which a series replaces a closed form that would cancel
_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)  # B2, B4, ...

PIECE_WIDTH = 5  # a piece of a table by stress is its left end, and a cubic's coefficients from the highest


def _subroutine(body: Callable[..., Lanes]) -> Callable[..., Lanes]:
    """Write the body once for each kernel. Copies in place would run no faster, and compile three times slower."""
    name = f"lanes.{body.__name__}"

    def define(arguments: Sequence[Lanes]) -> None:
        module = arguments[0].builder.module
        kinds = [argument.value.type for argument in arguments]
        builder, parameters = start_function(module, name, kinds, VECTOR)
        builder.function.linkage = "internal"
        builder.function.attributes.add("noinline")
        inputs = [Lanes(builder, parameter) for parameter in parameters]
        builder.ret(body(*inputs).value)

    @functools.wraps(body)
    def call(*arguments: Lanes) -> Lanes:
        builder = arguments[0].builder
        if name not in builder.module.globals:
            define(arguments)
        values = [argument.value for argument in arguments]
        return Lanes(builder, builder.call(builder.module.globals[name], values))

    return call


def _polynomial(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    """From the constant term up, by Estrin's scheme, whose products do not wait for each other."""
    terms = [x.like(value) for value in coefficients]
    while len(terms) > 1:
        # Each pair of terms becomes one coefficient of a polynomial in the square of x.
        paired = [x.multiply_add(terms[k + 1], terms[k]) for k in range(0, len(terms) - 1, 2)]
        if len(terms) % 2:
            paired.append(terms[-1])
        terms = paired
        x = x * x
    return terms[0]


def _unless(usual: Lanes, condition: Lanes, other: Callable[[], Lanes]) -> Lanes:
    """The `usual` value, but `other` where the condition holds. That is computed only if some lane needs it."""
    result = Variable(usual)
    with usual.builder.if_then(condition.any()):
        result.set(other(), where=condition)
    return result.get()


def _expm1_series(x: Lanes, degree: int) -> Lanes:
    """x + x^2/2! + ... + x^degree/degree!"""
    coefficients = [1 / math.factorial(n) for n in range(2, degree + 1)]
    return (x * x).multiply_add(_polynomial(x, coefficients), x)


@_subroutine
def exp(x: Lanes) -> Lanes:
    """2^k exp(r), with x = k ln(2) + r and |r| <= ln(2)/2. Results below 1e-307 are zero."""
    k_in_low_bits = x.multiply_add(1 / math.log(2), _ROUNDER)
    k = k_in_low_bits - _ROUNDER
    rough_r = k.multiply_add(-_LN2_HIGH, x)
    r = k.multiply_add(-_LN2_LOW, rough_r)

    # 2 exp(r) times 2^(k - 1), since 2^k alone may overflow where the result does not.
    twice_exp_r = _expm1_series(r, 13).multiply_add(2, 2)
    exponent = k_in_low_bits.cast(BITS).add_bits(_BIAS - 1)
    value = twice_exp_r * (exponent << _FRACTION_BITS).cast(VECTOR)

    value = (x < _EXP_UNDERFLOWS).choose(0, value)
    return (x > _EXP_OVERFLOWS).choose(math.inf, value)


def _is_normal(x: Lanes) -> Lanes:
    return (x > _LEAST_NORMAL) & (x < math.inf)


def _normal_log(x: Lanes) -> Lanes:
    """k ln(2) + 2 atanh(s), with x = 2^k (1 + s)/(1 - s) and |s| < 0.172."""
    # Split x into 2^k (1 + f), with 1 + f between sqrt(1/2) and sqrt(2).
    bits = x.cast(BITS).add_bits(_BITS_OF_ONE - _BITS_OF_ROOT_HALF)
    exponent = bits >> _FRACTION_BITS
    fraction = bits & (2**_FRACTION_BITS - 1)
    k = (exponent | _BITS_OF_2_TO_52).cast(VECTOR) - (2**_FRACTION_BITS + _BIAS)
    f = fraction.add_bits(_BITS_OF_ROOT_HALF).cast(VECTOR) - 1

    # 2 atanh(s) = 2 s + 2 s^3/3 + 2 s^5/5 + ..., in which 2 s = f - s f.
    s = f / (f + 2)
    square = s * s
    coefficients = [2 / n for n in range(3, 21, 2)]
    tail = square.multiply_add(_polynomial(square, coefficients), -f)
    return k.multiply_add(math.log(2), s.multiply_add(tail, f))


@_subroutine
def _rare_log(x: Lanes) -> Lanes:
    return x.from_c_library("log")


@_subroutine
def log(x: Lanes) -> Lanes:
    return _unless(_normal_log(x), ~_is_normal(x), lambda: _rare_log(x))


@_subroutine
def power(x: Lanes, y: Lanes) -> Lanes:
    usual = _is_normal(x) & (abs(y) < math.inf)
    return _unless(exp(y * _normal_log(x)), ~usual, lambda: x.from_c_library("pow", y))


@_subroutine
def expm1(x: Lanes) -> Lanes:
    """exp(x) - 1"""
    return _unless(_expm1_series(x, 15), ~(abs(x) < _SERIES_BELOW), lambda: exp(x) - 1)


@_subroutine
def softplus(x: Lanes) -> Lanes:
    """ln(1 + exp(x)), as max(x, 0) + ln(1 + exp(-|x|))."""
    small = exp(-abs(x))
    rounded = 1 + small
    rounded_off = small - (rounded - 1)  # which is given back, to first order
    return x.at_least(0) + (_normal_log(rounded) + rounded_off * (1 - small / 2))


@_subroutine
def log_exprel(x: Lanes) -> Lanes:
    """ln((exp(x) - 1)/x)"""
    coefficients = [b / (2 * n * math.factorial(2 * n)) for n, b in enumerate(_BERNOULLI, 1)]
    square = x * x
    series = square.multiply_add(_polynomial(square, coefficients), x * 0.5)
    size = abs(x)

    def closed_form() -> Lanes:
        return x.at_least(0) + log((1 - exp(-size)) / size)

    return _unless(series, ~(size < _SERIES_BELOW), closed_form)


@_subroutine
def log_exprel_slope(x: Lanes) -> Lanes:
    coefficients = [b / math.factorial(2 * n) for n, b in enumerate(_BERNOULLI, 1)]
    series = x.multiply_add(_polynomial(x * x, coefficients), 0.5)

    def closed_form() -> Lanes:
        return 1 / (1 - exp(-x)) - 1 / x

    return _unless(series, ~(abs(x) < _SERIES_BELOW), closed_form)


def where(test: Lanes, a: Lanes, b: Lanes) -> Lanes:
    return (test > 0).choose(a, b)


def _find_piece(table: Lanes, row: Lanes, x: Lanes) -> tuple[Lanes, list[Lanes]]:
    """How far x is into its piece of a piecewise cubic, and that piece's coefficients.

    A table is the number of pieces in a row, and then the pieces of each row in turn. `table` and `row` hold
    one pointer and one integer, which serve all the lanes.
    """
    builder = x.builder
    piece_count = builder.fptosi(builder.load(table.value), INDEX)
    chosen = [Variable(x.like(0)) for _ in range(PIECE_WIDTH)]
    with counting(builder, piece_count) as piece:
        pieces_before = builder.add(builder.mul(row.value, piece_count), piece)
        start = builder.mul(pieces_before, INDEX(PIECE_WIDTH))
        places = [builder.add(start, INDEX(1 + k)) for k in range(PIECE_WIDTH)]
        entries = [spread_entry(builder, table.value, place) for place in places]

        # Each lane ends with the last piece that it has reached. All reach the first.
        is_first = Lanes(builder, builder.icmp_signed("==", piece, INDEX(0)))
        reached = x >= is_first.choose(-math.inf, entries[0])
        for variable, entry in zip(chosen, entries, strict=True):
            variable.set(entry, where=reached)
    left_end, *coefficients = [variable.get() for variable in chosen]
    return x - left_end, coefficients


@_subroutine
def lookup(table: Lanes, row: Lanes, x: Lanes) -> Lanes:
    """The last piece is flat, and so is what comes before the first."""
    offset, cubic = _find_piece(table, row, x)
    offset = offset.at_least(0)
    return ((cubic[0] * offset + cubic[1]) * offset + cubic[2]) * offset + cubic[3]


@_subroutine
def lookup_slope(table: Lanes, row: Lanes, x: Lanes) -> Lanes:
    offset, cubic = _find_piece(table, row, x)
    slope = (3 * cubic[0] * offset + 2 * cubic[1]) * offset + cubic[2]
    return (offset >= 0).choose(slope, 0)


FROM_C_LIBRARY = ("sinh", "cosh", "tanh", "asinh", "atanh", "sin", "cos", "tan", "atan", "erf")

# By the name of the sympy function that each computes.
FUNCTIONS: dict[str, Callable[..., Lanes]] = {
    "exp": exp,
    "log": log,
    "expm1": expm1,
    "softplus": softplus,
    "log_exprel": log_exprel,
    "log_exprel_slope": log_exprel_slope,
    "where": where,
    **{name: functools.partial(Lanes.from_c_library, name=name) for name in FROM_C_LIBRARY},
}


def refusal(name: str) -> InputError:
    """The error for a function that is not among those."""
    known = ", ".join(("sqrt", "exp", "log", *FROM_C_LIBRARY, "Abs", "Min", "Max", "Piecewise"))
    return InputError(
        f"cannot compile the function {name} of stress, strain, state or time. Use arithmetic and sympy's {known}. "
        "Any function of parameters alone will do."
    )
