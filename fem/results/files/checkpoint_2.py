"""Checkpoints of format 2."""

from fem.solver.saving import Saved

_RENAMED = {"done": "load_factor", "share": "step_size", "safe_share": "safe_step", "first_share": "first_step"}


def migrate(parts: dict[str, Saved]) -> None:
    """Bring the parts to format 3, in place."""
    analysis = parts["analysis"]
    analysis["progress"] = {_RENAMED.get(name, name): value for name, value in analysis["progress"].items()}
