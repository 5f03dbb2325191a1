"""How ground would slide on one mesh, by limit analysis. docs/theory.md gives the method."""

import math

import numpy as np

from fem.limit.conditions import Problem
from fem.limit.programme import HIGHEST, LOWEST, limit
from fem.linear.matrix import NoSolution
from fem.solver.failure.crumbs import MOST_BINDINGS, Crumbs, added_cohesion
from fem.solver.failure.slide import Slide
from fem.solver.failure.undrained import has_undrained_strength, undrained_strengths
from fem.solver.layout.layout import Layout
from fem.solver.state.ground import Ground
from fem.solver.terms.loads import stress_forces
from materials.support.arrays import Array, Mask

UNBREAKABLE = 1e12  # kPa
COHESION, FRICTION, TENSION = range(3)  # the rows of a strength. The second is tan(phi)


def drainage_conditions(ground: Ground) -> tuple[bool, ...]:
    """Each value of `undrained` that has a factor. Only soil that consolidates and can fail has the second."""
    return (False, True) if has_undrained_strength(ground).any() else (False,)


def strengths(ground: Ground, su: Array | None = None) -> Array:
    """At [row, element, point]. Soil has its undrained strength `su` where that is known."""
    cohesion, angle, _, tension = ground.strengths()
    if su is not None:
        undrained = np.isfinite(su)
        cohesion[undrained] = su[undrained]
        angle[undrained] = 0
        tension[undrained] = np.nan
    return np.nan_to_num([cohesion, np.nan_to_num(np.tan(angle)), tension], nan=UNBREAKABLE)


def corner_means(layout: Layout, values: Array) -> Array:
    """From [..., element, point] to the means that each corner's shape function weighs."""
    weights = layout.elements.weights
    return (values * weights) @ layout.elements.linear / (weights @ layout.elements.linear)


class LimitState:
    """The forces on some elements of a mesh, and their strength at [row, element, corner]."""

    def __init__(self, layout: Layout, present: Mask, forces: Array, scale: float, strength: Array) -> None:
        """`scale` is about the largest stress."""
        self.layout = layout
        self.present = present
        self._forces = forces
        self._scale = scale
        self._strength = strength

    def weaken(self, elements: Mask, divisor: float) -> None:
        self._strength[:, elements] /= divisor

    def weakest(self, added: Array, guess: float = 1.0, *, still: Mask | None = None, bound: bool = True) -> Slide:
        """With cohesion `added` to each element, and some elements held `still`. Raises NoSolution.

        The factor leaves out what finite added cohesion gives to the slide that is found. For an upper `bound`, flow
        is checked at the corners. Otherwise it is checked where the analysis has its points.
        """
        layout = self.layout
        loose = self.present if still is None else self.present & ~still
        displacements = layout.dofs[:, : layout.elements.strain.shape[-1]]
        held = np.append(layout.fixed_dofs(self.present), displacements[self.present & ~loose])
        free = np.setdiff1d(displacements[loose], held)
        if not len(free):
            raise NoSolution
        rows = np.full(layout.size, -1, dtype=np.int32)
        rows[free] = np.arange(len(free))
        loose = loose & (rows[displacements] >= 0).any(axis=1)

        cohesion, friction, tension = self._strength[:, loose]
        extra = added[loose, None]
        problem = Problem(
            rows[displacements[loose]],
            layout.mesh.centres[loose],
            layout.mesh.elements[loose],
            self._strains(loose, bound),
            self._forces[free],
            self._scale,
            cohesion + extra,
            friction,
            tension + extra,
        )
        solution = limit(problem, guess)

        def of_elements(at_corners: Array) -> Array:
            sums = np.zeros(len(loose))
            sums[loose] = at_corners.sum(axis=1)
            return sums

        by_cohesion = of_elements(solution.by_cohesion) * (added < UNBREAKABLE)
        lent = float(by_cohesion @ np.minimum(added, UNBREAKABLE)) if LOWEST < solution.factor < HIGHEST else 0.0
        factor = max(solution.factor * math.exp(-lent), LOWEST)
        velocity = np.zeros(layout.size)
        velocity[free] = solution.velocity / (np.abs(solution.velocity).max() + 1e-300)
        cohesive = float(np.minimum(solution.by_cohesion * cohesion, solution.work).clip(0).sum())
        work = of_elements(solution.work)
        near_work = of_elements(solution.near_work)
        return Slide(layout, self.present, factor, velocity, work, near_work, by_cohesion, cohesive, lent)

    def _strains(self, among: Mask, bound: bool) -> Array:
        """As a `Problem` has them."""
        elements = self.layout.elements
        places = np.eye(3) if bound else 1 / 6 + np.eye(3) / 2
        from_points = places @ elements.to_corners
        volumes = elements.weights[among] @ elements.linear
        return np.asarray(np.einsum("cq,eqia,ec->ecia", from_points, elements.strain[among], volumes, optimize=True))


def slide_as_meshed(
    ground: Ground, present: Mask, crumbs: Crumbs, *, undrained: bool = False, bound: bool = True
) -> Slide:
    """The weakest that is no crumb, on the analysis's own mesh and under the forces that its effective stress holds.

    Raises NoSolution.
    """
    domain = ground.domain
    stress = ground.stress * present[:, None, None]
    strength = strengths(ground, undrained_strengths(ground, as_analysed=True) if undrained else None)
    strength[TENSION] += ground.uncracking
    scale = np.abs(stress).max() + 1e-6
    state = LimitState(domain, present, stress_forces(domain, stress), scale, corner_means(domain, strength))
    for _ in range(MOST_BINDINGS):
        slide = state.weakest(added_cohesion(crumbs.bindings, domain.mesh), bound=bound)
        if not crumbs.bind(slide):
            return slide
    raise NoSolution
