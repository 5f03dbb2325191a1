"""Abaqus input files: parts, placed as instances in an assembly, or one flat mesh.

Read here, because meshio knows few plane element types and no parts, and mixes up the sets of several element
blocks.

The text becomes cards (abaqus_cards.py). Each card is read (abaqus_keywords.py) into the scope of its instance
or of the assembly (abaqus_scope.py). The scopes are then numbered as one mesh (abaqus_flat.py).
"""

import logging
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fem.mesh.formats.abaqus_cards import Card, Row, cards
from fem.mesh.formats.abaqus_flat import FlatMesh
from fem.mesh.formats.abaqus_keywords import NO_SOIL_TYPE, READERS, unit_vector
from fem.mesh.formats.abaqus_scope import Scope
from fem.mesh.formats.contents import MeshFile
from materials.errors import InputError, suggest
from materials.support.arrays import Array

_BLOCKS = ("PART", "INSTANCE", "ASSEMBLY")  # each has an *End
# These make, move or group nodes and elements. The keywords that are in no list are about materials and steps.
_REFUSED = (
    "INCLUDE",
    "NCOPY",
    "NMAP",
    "ELCOPY",
    "ADJUST",
    "IMPERFECTION",
    "IMPORT",
    "IMPORTNSET",
    "IMPORTELSET",
    "PARAMETERSHAPEVARIATION",
    "SYMMETRICMODELGENERATION",
    "SUBSTRUCTUREPROPERTY",
    "PARTICLEGENERATOR",
    "SURFACEDEFINITION",
)
_PLACED_PRECISION = 1e-6  # Abaqus/CAE writes single precision, so instances meet no better than this


class _Part(NamedTuple):
    name: str
    body: list[Card]


def read_abaqus(text: str) -> MeshFile:
    deck = _without_later_includes(cards(text))
    for card in deck:
        _check_keyword(card)
    root = _assembled(deck)
    flat = FlatMesh(root)
    if not flat.has_cells:
        raise InputError("it has no *Element with any elements. Mesh the part, and export it again.")

    mesh = flat.mesh
    if len(root.instances) > 1 or len(_with_keyword(deck, "SYSTEM")) > 1:
        mesh.precision = _PLACED_PRECISION
    for tie in _with_keyword(deck, "TIE"):
        for row in tie.rows:
            flat.check_tie(row)
    model_changes = _with_keyword(deck, "MODELCHANGE")
    if model_changes:
        mesh.staging = f"*{model_changes[0].title}"
    element_types = {card.options.get("TYPE", "").upper() for card in _with_keyword(deck, "ELEMENT")}
    mesh.notes += _notes_on_left_out(element_types)
    mesh.geometry = _geometry(element_types)
    return mesh


def _with_keyword(deck: list[Card], keyword: str) -> list[Card]:
    return [card for card in deck if card.keyword == keyword]


def _notes_on_left_out(element_types: set[str]) -> list[str]:
    left_out = sorted(name for name in element_types if NO_SOIL_TYPE.match(name))
    if not left_out:
        return []
    return [
        f"The mesh file's {', '.join(left_out)} elements are left out. The sides are held as [boundaries] "
        "says, and by default on rollers, so check that they are far enough from the load."
    ]


def _geometry(element_types: set[str]) -> str:
    """The geometry that these types are for, or nothing if they do not say or do not agree."""
    geometries = set()
    for name in element_types:
        if re.match(r"C(G?AX|PE)", name):
            geometries.add("axisymmetric" if "AX" in name else "plane-strain")
    return geometries.pop() if len(geometries) == 1 else ""


def _without_later_includes(deck: list[Card]) -> list[Card]:
    """Drop each *Include that can hold no mesh: after the assembly, in a step, or as the body of a material."""
    kept: list[Card] = []
    mesh_is_over = False
    for card in deck:
        if card.keyword in ("ENDASSEMBLY", "STEP"):
            mesh_is_over = True
        in_material = bool(kept) and kept[-1].keyword == "MATERIAL"
        if card.keyword == "INCLUDE" and (mesh_is_over or in_material):
            message = "The mesh file's *Include on line %d can hold no mesh, and is skipped."
            logging.getLogger("creepfem").info(message, card.line)
        else:
            kept.append(card)
    return kept


def _check_keyword(card: Card) -> None:
    """Refuse a keyword that changes the mesh in a way that is not read, or that may be short for one."""
    keyword = card.keyword
    if keyword in _REFUSED:
        raise card.unsupported()
    known = (*READERS, *_BLOCKS, *_REFUSED)
    if keyword in known or keyword == "PARAMETER":  # which is whole, though it begins a longer one
        return
    if any(name.startswith(keyword) for name in known):
        raise card.error("is cut short. Write the keyword in full.")


def _read_into(scope: Scope, body: list[Card]) -> None:
    for card in body:
        if card.keyword in READERS:
            READERS[card.keyword](scope, card)


def _until_end(card: Card, rest: Iterator[Card]) -> list[Card]:
    """Take the body of a *Part or an *Instance, and its *End, from the cards that follow it."""
    body: list[Card] = []
    for inner in rest:
        if inner.keyword == f"END{card.keyword}":
            return body
        if inner.keyword in _BLOCKS:
            break
        body.append(inner)
    raise card.error(f"has no *End {card.title}. Is the file cut short?")


def _turned(points: Array, row: Row) -> Array:
    """By Rodrigues' formula. The row has two points on the axis, and the angle in degrees."""
    values = row.reals(7)
    degrees = values[6]
    if not degrees:
        return points
    start, end = np.reshape(values[:6], (2, 3))
    axis = unit_vector(end - start, row)
    angle = np.radians(degrees)
    arms = points - start
    along = np.outer(arms @ axis, axis)
    return start + along + (arms - along) * np.cos(angle).round(15) + np.cross(axis, arms) * np.sin(angle)


def _placed(points: Array, card: Card) -> Array:
    """An instance's points: moved by its first row, and then turned by its second."""
    rows = card.rows
    if len(rows) > 2:
        raise card.error("takes one line to move it and one to turn it, and no more.")
    if rows:
        if len(rows[0].words) > 3:
            raise rows[0].error("the first line of *Instance is a translation, of three numbers at most.")
        points = points + rows[0].reals(3)
    if len(rows) == 2:
        points = _turned(points, rows[1])
    return points


def _add_part(parts: dict[str, _Part], card: Card, rest: Iterator[Card]) -> None:
    name = card.required("NAME")
    body = _until_end(card, rest)
    if name.upper() in parts:
        raise card.error("has the name of an earlier part.")
    parts[name.upper()] = _Part(name, body)


def _add_instance(root: Scope, parts: dict[str, _Part], card: Card, rest: Iterator[Card]) -> None:
    card.allow("NAME", "PART")
    name = card.required("NAME")
    part_name = card.required("PART")
    if part_name.upper() not in parts:
        known = [part.name for part in parts.values()]
        raise card.error(f"names no part defined above. {suggest(part_name, known)}")
    if name.upper() in root.instances:
        raise card.error("has the name of an earlier instance.")
    part = parts[part_name.upper()]
    body = _until_end(card, rest)

    scope = Scope(name, part.name)
    _read_into(scope, part.body)
    scope.system = None  # a *System ends with its part
    _read_into(scope, body)
    points = _placed(np.reshape(list(scope.nodes.values()), (-1, 3)), card)
    scope.nodes = dict(zip(scope.nodes, points.tolist(), strict=True))
    root.instances[name.upper()] = scope


def _assembled(deck: list[Card]) -> Scope:
    """The outermost scope, with its instances.

    A part is read only where it is placed, so a fault in an unused one does not matter.
    """
    root = Scope()
    parts: dict[str, _Part] = {}  # by name in capitals
    open_assembly = None
    rest = iter(deck)
    for card in rest:
        if card.keyword in _BLOCKS and root.system:
            raise card.error("comes while a *System is in force. Put that inside the part.")
        if card.keyword == "PART":
            _add_part(parts, card, rest)
        elif card.keyword == "INSTANCE":
            _add_instance(root, parts, card, rest)
        elif card.keyword == "ASSEMBLY":
            root.name = card.options.get("NAME") or "Assembly"
            open_assembly = card
        elif card.keyword == "ENDASSEMBLY":
            open_assembly = None
        else:
            _read_into(root, [card])
    if open_assembly:
        raise open_assembly.error("has no *End Assembly. Is the file cut short?")

    if not root.instances:  # parts alone lie where they were drawn
        for key, part in parts.items():
            root.instances[key] = Scope(part.name, part.name)
            _read_into(root.instances[key], part.body)
    return root
