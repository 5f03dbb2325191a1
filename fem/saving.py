"""How a part of a run saves and restores itself."""

from typing import Any, ClassVar

Saved = dict[str, Any]  # numbers, text, arrays, and lists and dicts of those. A tuple may come back as a list


class Resumable:
    """A part that changes during a run. To have a new attribute in checkpoints and copies, add its name to `kept`.

    An attribute that an earlier release did not save keeps its first value.
    """

    kept: ClassVar[tuple[str, ...]] = ()

    def save(self) -> Saved:
        """Its state, which shares arrays with it."""
        saved = {}
        for name in self.kept:
            part = getattr(self, name)
            saved[name] = part.save() if isinstance(part, Resumable) else part
        return saved

    def restore(self, saved: Saved) -> None:
        for name in self.kept:
            if name not in saved:
                continue
            part = getattr(self, name)
            if isinstance(part, Resumable):
                part.restore(saved[name])
            else:
                setattr(self, name, saved[name])
