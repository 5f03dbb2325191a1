"""The one way from a stored checkpoint, of any format, to what today's parts restore."""

from typing import Any, NamedTuple

from fem.mesh.mesh import Mesh
from fem.model.model import fingerprint
from fem.model.schema import Spec
from fem.results.files.migrations import checkpoint_1, checkpoint_2, checkpoint_3, checkpoint_4
from fem.saving import Saved
from materials.support.arrays import Array


class Upgraded(NamedTuple):
    spec: Spec  # the model as the run took it
    mesh: Mesh
    parts: dict[str, Saved]  # what each part is to restore
    first_format: int  # with which the run began, and whose defaults it keeps


def upgrade(stored: dict[str, Any], arrays: dict[str, Array], spec: Spec) -> Upgraded | None:
    """From a checkpoint's JSON text and its arrays. None if it was made for another model, or on another mesh."""
    version = stored["format_version"]
    first_format = stored.get("first_format", version)
    if first_format <= 3:
        digest = checkpoint_3.digest(spec)
        spec = checkpoint_3.under_its_defaults(spec)
    else:
        digest = fingerprint(spec)
    if stored["model"] != digest:
        return None

    if version <= 1:
        migrated = checkpoint_1.migrate(stored, arrays, spec)
        if migrated is None:
            return None
        mesh, parts = migrated
    else:
        mesh = Mesh(**stored["mesh"])
        parts = stored["parts"]
    if version <= 2:
        checkpoint_2.migrate(parts, spec, mesh)
    if version <= 3:
        checkpoint_3.migrate(parts, spec)
    checkpoint_4.fill_in(parts)
    return Upgraded(spec, mesh, parts, first_format)
