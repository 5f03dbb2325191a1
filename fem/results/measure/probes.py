"""Values at chosen points of the ground."""

import numpy as np

from fem.mesh.mesh import coordinates
from fem.solver.layout.elements import quadratic_shapes
from fem.solver.state.domain import Domain
from fem.solver.state.ground import Ground
from fem.solver.stepping.progress import Moment
from materials.errors import InputError
from materials.support.arrays import Array, Indices

_SLACK = 1e-3  # of an element: a point typed onto a slope may miss it by a rounding


def locate(domain: Domain, point: Array | tuple[float, float]) -> tuple[int, Array] | None:
    """The element that holds a point, and its coordinates there. Of several: the last to go, first placed, lowest."""
    shares = domain.mesh.area_coordinates(point)
    depth = shares.min(axis=1)
    if depth.max() < -_SLACK:
        return None
    inside = np.flatnonzero(depth >= min(depth.max(), 0) - 1e-7)
    element = inside[
        np.lexsort((domain.mesh.centres[inside, 1], domain.schedule.born[inside], -domain.schedule.gone[inside]))[0]
    ]
    return int(element), shares[element]


class Probes:
    """Points fixed in their elements."""

    def __init__(self, domain: Domain, elements: Indices, linear: Array) -> None:
        """`linear` holds each point's barycentric coordinates."""
        self.domain, self.elements, self.linear = domain, elements, linear
        self.shapes = quadratic_shapes(self.linear)
        self._from_points = self.linear @ domain.elements.to_corners
        self.pressures = domain.first_pressure + domain.mesh.corners[self.elements]

    def interpolate(self, moved: Array) -> Array:
        """[point, (horizontal movement, settlement)] from displacements at [element, node, direction]."""
        return self._components(moved[self.elements])

    def movement(self, ground: Ground) -> Array:
        """[point, (horizontal movement, settlement)] since each was placed."""
        return self._components(ground.moved(self.elements))

    def sinking(self, ground: Ground) -> Array:
        """How far each is below its drawn level. That includes what it sank while it was being placed."""
        mesh = self.domain.mesh
        laid_lower = (self.linear * ground.sunk[mesh.corners[self.elements]]).sum(axis=1)
        risen = (self.shapes * ground.x[self.domain.node_dofs[mesh.elements[self.elements], -1]]).sum(axis=1)
        return np.asarray(laid_lower - risen)

    def _components(self, moved: Array) -> Array:
        both = np.zeros((*moved.shape[:-2], 2))
        both[..., -self.domain.mesh.dimension :] = (self.shapes[..., None] * moved).sum(axis=-2)
        return both * [1, -1] + 0.0

    def excess_pressure(self, ground: Ground) -> Array:
        return (self.linear * ground.x[self.pressures]).sum(axis=-1) * ground.saturated[self.elements] + 0.0

    def at_points(self, values: Array) -> Array:
        """Values known at [element, integration point]."""
        return (self._from_points * values[self.elements]).sum(axis=1)


class Gauges:
    """Reads probes after every step, as a weighted sum of unknowns that is laid out once for each phase."""

    def __init__(self, probes: Probes, ground: Ground) -> None:
        self._probes, self._ground, self._laid_for = probes, ground, (-2, False)

    def read(self, moment: Moment) -> Array:
        """[(settlement, excess pressure), point]. NaN where the soil is not finished."""
        if self._laid_for != (moment.phase, moment.load_factor == 1):
            self._lay_out(moment)
        return np.vecdot(self._ground.x[self._dofs], self._weights) + self._zero

    def _lay_out(self, moment: Moment) -> None:
        probes, ground, domain = self._probes, self._ground, self._ground.domain
        self._laid_for, corners = (moment.phase, moment.load_factor == 1), probes.linear.shape[1]
        self._dofs = np.array([domain.node_dofs[domain.mesh.elements[probes.elements], -1]] * 2)
        self._weights = np.array([-probes.shapes, 0 * probes.shapes])
        self._dofs[1, :, :corners] = probes.pressures
        self._weights[1, :, :corners] = probes.linear * ground.saturated[probes.elements, None]
        zero = np.vecdot(ground.datum[probes.elements, :, -1], probes.shapes)
        self._zero = np.where(
            domain.schedule.finished(moment.phase, moment.load_factor, probes.elements), [zero, 0 * zero], np.nan
        )


def output_points(domain: Domain) -> dict[str, tuple[float, float]]:
    """The model's points; without any, the middle of the top of its fill, or else of its ground, at the end."""
    if domain.spec.output.points:
        return domain.spec.output.points
    last = domain.schedule.present(len(domain.schedule.phases))
    last = last & (domain.schedule.born >= 0) if (last & (domain.schedule.born >= 0)).any() else last
    nodes = domain.mesh.nodes[np.unique(domain.mesh.elements[last if last.any() else slice(None)])]
    top = nodes[nodes[:, 1] >= nodes[:, 1].max() - 1e-9 * domain.mesh.extent]
    middle = 0 if domain.spec.geometry == "axisymmetric" else (top[:, 0].min() + top[:, 0].max()) / 2
    x, y = top[np.abs(top[:, 0] - middle).argmin()].tolist()
    return {"top": (x, y)}


def named_probes(domain: Domain) -> Probes:
    found = []
    for name, point in output_points(domain).items():
        if (place := locate(domain, point)) is None:
            (left, bottom) = domain.mesh.nodes.min(axis=0)
            (right, top) = domain.mesh.nodes.max(axis=0)
            spans = f"y = {bottom:g} to {top:g}" + (
                "" if domain.spec.is_column else f" and x = {left:.10g} to {right:.10g}"
            )
            cause = f"{coordinates(*point)} is outside the soil, which spans {spans}. A point is [x, y], with y up."
            raise InputError(cause, ("output", "points", name))
        found.append(place)
    return Probes(domain, *map(np.array, zip(*found, strict=True)))
