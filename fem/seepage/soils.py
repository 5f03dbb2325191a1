"""The soil that water flows through, element by element and phase by phase."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fem.mesh import boundaries
from fem.mesh.buckets import Buckets
from fem.mesh.mesh import Mesh
from fem.mesh.refill import with_refills
from fem.mesh.schedule import make_schedule
from fem.mesh.support import bodies
from fem.mesh.surfaces import levels_in_regions
from fem.model.schema import Spec
from fem.model.soil import Soil
from materials.errors import InputError
from materials.support.arrays import Array, Indices, Mask

ABSENT = -1  # in place of a region, or of a curve


def conducts(soil: Soil) -> bool:
    """Whether it has all that seepage needs."""
    return bool(soil.permeability and soil.retention)


class Soils:
    """On a mesh that has each place once. Where soil replaces other soil, an element changes its region.

    Saturation may jump between two pieces, which are the parts of the ground that are placed or dug together.
    So it is kept at spots: a spot is one node of one piece.
    """

    def __init__(self, spec: Spec, mesh: Mesh) -> None:
        self.spec = spec
        self.mesh = mesh
        self.points = mesh.nodes[: mesh.corner_count]
        self._layered, self._origins = with_refills(spec, mesh)
        self.schedule = make_schedule(spec, self._layered)
        self.soils = [spec.soil_of(name) for name in spec.regions]  # by region
        self.curves = list(dict.fromkeys(soil.retention for soil in self.soils if soil.retention and conducts(soil)))
        self._curve_numbers: dict[int, Indices] = {}  # by phase

    def of_regions(self, values: Sequence[float], phase: int, absent: float) -> Array:
        """A value for each element, from one for each region."""
        return np.array([*values, absent], dtype=float)[self.regions(phase)]

    def _spread(self, values: Array, phase: int, absent: float) -> Array:
        """From the mesh that has a copy of an element for each soil that is ever in its place."""
        present = self.schedule.present(phase)
        spread = np.full((len(self.mesh.elements), *values.shape[1:]), absent, dtype=values.dtype)
        spread[self._origins[present]] = values[present]
        return spread

    def regions(self, phase: int) -> Indices:
        return self._spread(self._layered.region, phase, ABSENT)

    def curve_numbers(self, phase: int) -> Indices:
        """ABSENT too where no water flows."""
        if phase not in self._curve_numbers:
            by_region = [self._curve_number(soil) for soil in self.soils]
            self._curve_numbers[phase] = self.of_regions(by_region, phase, ABSENT).astype(np.int16)
        return self._curve_numbers[phase]

    def _curve_number(self, soil: Soil) -> int:
        return self.curves.index(soil.retention) if soil.retention and conducts(soil) else ABSENT

    def porous(self, phase: int) -> Mask:
        """The elements that water flows through."""
        return self.curve_numbers(phase) != ABSENT

    @cached_property
    def earthworks(self) -> list[int]:
        """The phases that place or remove soil."""
        changes = np.union1d(self.schedule.born, self.schedule.gone)
        return [int(phase) for phase in changes if 0 <= phase < len(self.schedule.phases)]

    @cached_property
    def drains(self) -> dict[str, Indices]:
        """The elements of each blind drain."""
        assert self.spec.seepage
        elements = {}
        for name, drain in self.spec.seepage.drains.items():
            elements[name] = np.flatnonzero(np.abs(self.mesh.centres - drain.at).max(axis=1) < drain.half_width)
        return elements

    @cached_property
    def pieces(self) -> Indices:
        """Each element's. A blind drain is one too."""
        pieces = 2 * self.mesh.region
        for elements in self.drains.values():
            pieces[elements] |= 1
        for phase in [-1, *self.earthworks]:
            _, pieces = np.unique(pieces * (len(self.soils) + 1) + self.regions(phase) + 1, return_inverse=True)
        return pieces

    @cached_property
    def spots(self) -> Indices:
        """At [element, corner]."""
        keys = self.pieces[:, None] * self.mesh.corner_count + self.mesh.corners
        return np.unique(keys, return_inverse=True)[1].reshape(keys.shape)

    @cached_property
    def buckets(self) -> Buckets:
        return Buckets(self.mesh)

    @cached_property
    def sides(self) -> dict[str, Mask]:
        """The facets of each side and mesh group."""
        return boundaries.named_facets(self.mesh)

    @cached_property
    def _permeabilities(self) -> Array:
        mesh = self._layered
        levels = levels_in_regions(self.spec, mesh, mesh.centres[:, None])[:, 0]
        permeabilities = np.zeros((len(levels), 2))
        for number, soil in enumerate(self.soils):
            inside = mesh.region == number
            vertical = soil.at("permeability", levels[inside], 0)
            horizontal = soil.at("horizontal_permeability", levels[inside])
            permeabilities[inside] = np.column_stack([np.where(np.isnan(horizontal), vertical, horizontal), vertical])
        return permeabilities

    def permeabilities(self, phase: int) -> Array:
        """[element, (horizontal, vertical)], when saturated."""
        return self._spread(self._permeabilities, phase, 0.0)

    def first_saturations(self, phase: int) -> Array:
        """At [element, corner], as the materials give them, or NaN."""
        return self._spread(self._first_saturations, phase, np.nan)

    @cached_property
    def _first_saturations(self) -> Array:
        mesh = self._layered
        levels = levels_in_regions(self.spec, mesh, mesh.nodes[mesh.corners])
        saturations = np.zeros(mesh.corners.shape)
        for number, soil in enumerate(self.soils):
            inside = mesh.region == number
            saturations[inside] = soil.at("saturation", levels[inside])
        return saturations

    def _reached(self, phase: int) -> Mask:
        """The elements that are joined, by soil that is not tight, to somewhere that water can come from."""
        mesh = self.mesh
        seepage = self.spec.seepage
        assert seepage
        present = self.regions(phase) != ABSENT
        is_open = present & (self.of_regions([soil.tight for soil in self.soils], phase, 0) == 0)

        facets, behind, _ = mesh.exposed(present)
        inlets = np.any([self.sides[name] for name in ("top", *seepage.levels) if name in self.sides], axis=0)
        is_source = self.schedule.initial.table_at(mesh.centres[:, 0]) > mesh.centres[:, 1]
        is_source[behind[inlets[facets]]] = True
        is_source |= self.porous(phase)
        labels = bodies(mesh, is_open)
        return is_open & np.isin(labels, labels[is_open & is_source])

    def refuse_lacking(self) -> None:
        """Raises InputError for soil that water reaches, and that does not say how it flows there."""
        for number, (region, soil) in enumerate(zip(self.spec.regions, self.soils, strict=True)):
            key = ("materials", self.spec.regions[region].material)
            if conducts(soil) and soil.saturation is None and not self.spec.is_existing(region):
                cause = f"is missing. The region '{region}' is fill, and seepage needs to know how wet it is placed."
                raise InputError(cause, (*key, "saturation"))
            if conducts(soil) or soil.tight:
                continue
            if not any(
                (self._reached(phase) & (self.regions(phase) == number)).any() for phase in [-1, *self.earthworks]
            ):
                continue
            if soil.permeability:
                raise InputError(f"is missing. Seepage reaches the region '{region}'.", (*key, "retention"))
            cause = (
                f"must be a number, since seepage reaches the region '{region}'. "
                "Give it with `retention`, or give 0 for rock or a liner."
            )
            raise InputError(cause, (*key, "permeability"))
