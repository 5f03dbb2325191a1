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
    """The element that holds a point, and the point's barycentric coordinates in it. None if it is outside the soil."""
    barycentric = domain.mesh.area_coordinates(point)
    depth_inside = barycentric.min(axis=1)  # negative for an element that the point is outside
    if depth_inside.max() < -_SLACK:
        return None
    holders = np.flatnonzero(depth_inside >= min(depth_inside.max(), 0) - 1e-7)

    # Several elements share a point on an edge. Take the last to go, then the first placed, then the lowest.
    gone = domain.schedule.gone[holders]
    born = domain.schedule.born[holders]
    levels = domain.mesh.centres[holders, 1]
    element = holders[np.lexsort((levels, born, -gone))[0]]
    return int(element), barycentric[element]


class Probes:
    """Points fixed in their elements."""

    def __init__(self, domain: Domain, elements: Indices, linear: Array) -> None:
        """`linear` holds each point's barycentric coordinates, which are the linear shape functions there."""
        self.domain = domain
        self.elements = elements
        self.linear = linear
        self.shapes = quadratic_shapes(linear)
        self.pressures = domain.first_pressure + domain.mesh.corners[elements]  # the numbers of those unknowns
        self._from_points = linear @ domain.elements.to_corners  # the weight of each integration point

    def interpolate(self, moved: Array) -> Array:
        """[point, (horizontal movement, settlement)] from displacements at [element, node, direction]."""
        return self._components(moved[self.elements])

    def movement(self, ground: Ground) -> Array:
        """[point, (horizontal movement, settlement)] since each was placed."""
        return self._components(ground.moved(self.elements))

    def settlement(self, ground: Ground, moment: Moment) -> Array:
        """Since each was placed, or zero if its soil is not finished at this moment."""
        finished = ground.domain.schedule.finished(moment.phase, moment.load_factor, self.elements)
        return self.movement(ground)[:, 1] * finished

    def vertical_dofs(self) -> Indices:
        """[point, node]: the unknowns of vertical displacement in each point's element."""
        nodes = self.domain.mesh.elements[self.elements]
        return self.domain.node_dofs[nodes, -1]

    def sinking(self, ground: Ground) -> Array:
        """How far each is below its drawn level. That includes what it sank while it was being placed."""
        corners = self.domain.mesh.corners[self.elements]
        laid_lower = (self.linear * ground.sunk[corners]).sum(axis=1)
        risen = (self.shapes * ground.x[self.vertical_dofs()]).sum(axis=1)
        return np.asarray(laid_lower - risen)

    def _components(self, moved: Array) -> Array:
        dimension = self.domain.mesh.dimension
        displacement = np.zeros((*moved.shape[:-2], 2))  # a column has only the second component
        displacement[..., -dimension:] = (self.shapes[..., None] * moved).sum(axis=-2)
        return displacement * [1, -1] + 0.0  # adding zero turns -0.0 into 0.0

    def excess_pressure(self, ground: Ground) -> Array:
        """Zero in soil that does not consolidate."""
        pressure = (self.linear * ground.x[self.pressures]).sum(axis=-1)
        return pressure * ground.saturated[self.elements] + 0.0

    def at_points(self, values: Array) -> Array:
        """At each probe, from values that are known at [element, integration point]."""
        return (self._from_points * values[self.elements]).sum(axis=1)


class Gauges:
    """Reads probes after every step, as a weighted sum of unknowns that is laid out once for each phase."""

    def __init__(self, probes: Probes, ground: Ground) -> None:
        self._probes = probes
        self._ground = ground
        self._laid_out_for: tuple[int, bool] | None = None  # a phase, and whether it has ended

    def read(self, moment: Moment) -> Array:
        """[(settlement, excess pressure), point]. NaN where the soil is not finished."""
        when = (moment.phase, moment.load_factor == 1)
        if when != self._laid_out_for:
            self._lay_out(moment)
            self._laid_out_for = when
        return np.vecdot(self._ground.x[self._dofs], self._weights) + self._offsets

    def _lay_out(self, moment: Moment) -> None:
        probes = self._probes
        ground = self._ground

        # Settlement is the downward displacement, counted from that at which the soil was placed.
        vertical_dofs = probes.vertical_dofs()
        when_placed = np.vecdot(ground.datum[probes.elements, :, -1], probes.shapes)

        # Pressure is known only at the corners. The other nodes fill out its row, with no weight.
        corners = probes.linear.shape[1]
        pressure_dofs = vertical_dofs.copy()
        pressure_dofs[:, :corners] = probes.pressures
        pressure_weights = np.zeros_like(probes.shapes)
        pressure_weights[:, :corners] = probes.linear * ground.saturated[probes.elements, None]

        finished = ground.domain.schedule.finished(moment.phase, moment.load_factor, probes.elements)
        self._dofs = np.array([vertical_dofs, pressure_dofs])
        self._weights = np.array([-probes.shapes, pressure_weights])
        self._offsets = np.where(finished, [when_placed, np.zeros_like(when_placed)], np.nan)


def _default_point(domain: Domain) -> tuple[float, float]:
    """The middle of the top of the fill at the end, or of the ground if there is no fill."""
    mesh = domain.mesh
    remaining = domain.schedule.present(len(domain.schedule.phases))
    fill = remaining & (domain.schedule.born >= 0)
    if fill.any():
        elements = mesh.elements[fill]
    elif remaining.any():
        elements = mesh.elements[remaining]
    else:
        elements = mesh.elements
    nodes = mesh.nodes[np.unique(elements)]
    top = nodes[nodes[:, 1] >= nodes[:, 1].max() - 1e-9 * mesh.extent]

    if domain.spec.geometry == "axisymmetric":
        middle = 0
    else:
        middle = (top[:, 0].min() + top[:, 0].max()) / 2
    x, y = top[np.abs(top[:, 0] - middle).argmin()].tolist()
    return x, y


def output_points(domain: Domain) -> dict[str, tuple[float, float]]:
    """The model's points by name, or one called "top" if it has none."""
    return domain.spec.output.points or {"top": _default_point(domain)}


def _outside(domain: Domain, name: str, point: tuple[float, float]) -> InputError:
    left, bottom = domain.mesh.nodes.min(axis=0)
    right, top = domain.mesh.nodes.max(axis=0)
    spans = f"y = {bottom:g} to {top:g}"
    if not domain.spec.is_column:
        spans += f" and x = {left:.10g} to {right:.10g}"
    cause = f"{coordinates(*point)} is outside the soil, which spans {spans}. A point is [x, y], with y up."
    return InputError(cause, ("output", "points", name))


def named_probes(domain: Domain) -> Probes:
    """Probes at the output points. Raises InputError if one is outside the soil."""
    elements = []
    linear = []
    for name, point in output_points(domain).items():
        place = locate(domain, point)
        if place is None:
            raise _outside(domain, name, point)
        element, barycentric = place
        elements.append(element)
        linear.append(barycentric)
    return Probes(domain, np.array(elements), np.array(linear))
