"""The return of a stress to the Mohr-Coulomb strength with a tension cut-off, as equations.

It is written as a law so that its derivative and kernel are generated: the "strain" is the stress to be returned.
"""

import functools
from typing import NamedTuple

import numpy as np

from materials.families import tensors
from materials.families.law import Expr, Law, State, Step, Tensor
from materials.kernel import Kernel
from materials.symbolic import cache, sp, special
from materials.symbolic.spec import KernelSpec


class Limits(NamedTuple):
    """A strength in principal stresses: s1 <= friction s3 + unconfined, and s3 >= -tension."""

    friction: Expr
    unconfined: Expr
    dilation: Expr  # as `friction`, of the flow
    tension: Expr
    viscosity: Expr  # the share of the excess that a step leaves for the next to take away


def limits_from(cohesion: Expr, friction: Expr, dilatancy: Expr, tension: Expr, viscosity: Expr) -> Limits:
    """As equations, from angles in radians."""
    N, flow = ((1 + sp.sin(angle)) / (1 - sp.sin(angle)) for angle in (friction, dilatancy))
    apex = cohesion / special.larger(sp.tan(friction), 1e-12)
    return Limits(N, 2 * cohesion * sp.sqrt(N), flow, special.smaller(tension, apex), viscosity)


def principal_changes(high: Expr, middle: Expr, low: Expr, ratio: Expr, limits: Limits) -> list[Expr]:
    """The changes of the sorted principal stresses, in elastic soil whose nu/(1 - nu) is this ratio."""
    N, k, flow, cut = limits.friction, limits.unconfined, limits.dilation, -limits.tension
    nu, trial = ratio / (1 + ratio), [high, middle, low]

    def sheared(normal: list[Expr], direction: list[Expr], start: list[Expr]) -> list[Expr]:
        push = [(1 - ratio) * part + ratio * sum(direction) for part in direction]
        excess, slope = (sum(n * value for n, value in zip(normal, values, strict=True)) for values in (start, push))
        return [value - special.larger(excess - k, 0) / slope * part for value, part in zip(start, push, strict=True)]

    def choose(test: Expr, first: list[Expr], second: list[Expr]) -> list[Expr]:
        return [special.where(test, a, b) for a, b in zip(first, second, strict=True)]

    # Onto the face; or, if that changes their order, onto the edge of compression or of extension.
    lower, upper = (middle + low) / 2, (high + middle) / 2
    face = sheared([1, 0, -N], [1, 0, -flow], trial)
    compression = sheared([1, 0, -N], [2, -flow, -flow], [high, lower, lower])
    extension = sheared([1, 0, -N], [1, 1, -2 * flow], [upper, upper, low])
    first_met = (high - middle) * flow - (middle - low)  # positive if the two lower stresses meet first
    shear = choose(first_met, choose(face[2] - face[1], compression, face), choose(face[1] - face[0], extension, face))

    # Onto the cut-off alone, or where that leaves too much shear, onto the line where the two meet.
    pull, top = cut - low, N * cut + k
    alone = special.larger(special.larger(high + ratio * pull, high + nu * (pull + cut - middle)), cut)
    tension = [alone, special.larger(middle + ratio * pull, cut), cut]
    corner = [top, special.clamp(middle + nu * (top - high + pull), cut, top), cut]
    returned = choose(cut - shear[2], choose(alone - top, corner, tension), shear)
    return [(1 - limits.viscosity) * (new - was) for new, was in zip(returned, trial, strict=True)]


class _Return(Law):
    def at_rest(self, stress: Tensor) -> State:
        return {"stress": stress, "ratio": [0], "limits": [0] * len(Limits.__annotations__)}

    def step(self, old: State, trial: Tensor, dt: Expr) -> Step:
        xx, yy, zz, xy = trial
        centre, half = (xx + yy) / 2, (xx - yy) / 2
        radius = sp.sqrt(half**2 + xy**2 + 1e-18)
        a, b = centre + radius, centre - radius
        ordered = special.larger(a, zz), special.where(a - zz, special.larger(b, zz), a), special.smaller(b, zz)
        high, middle, low = principal_changes(*ordered, old["ratio"][0], Limits(*old["limits"]))
        da, db = special.where(a - zz, high, middle), special.where(b - zz, middle, low)
        dz = special.where(a - zz, special.where(b - zz, low, middle), high)
        mean, shrink = (da + db) / 2, (da - db) / (2 * radius)
        return Step(old | {"stress": [xx + mean + shrink * half, yy + mean - shrink * half, zz + dz, xy + shrink * xy]})


_Return.name = "Mohr-Coulomb"  # set here, so that it is not registered as a soil law


@functools.cache
def return_kernel() -> Kernel:
    """Its state is four unused numbers, the elastic `ratio`, and the `Limits`."""
    spec = KernelSpec(_Return, len(tensors.UNIT))
    return Kernel(cache.load(spec), spec.size, np.zeros(len(spec.names)))
