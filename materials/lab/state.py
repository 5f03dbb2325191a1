"""The state of a specimen: the figures by which tests of one soil are kept apart."""

from typing import NamedTuple


class State(NamedTuple):
    """A figure that is not known is None."""

    compaction: float | None = None  # as a fraction
    dry_density: float | None = None  # g/cm3
    water_content: float | None = None  # as a fraction
    depth: float | None = None  # m
    max_dry_density: float | None = None  # g/cm3. It converts between the first two

    def known(self) -> dict[str, float]:
        return {name: value for name, value in self._asdict().items() if value is not None}

    def over(self, other: "State") -> "State":
        """With the other's figures where it has none of its own."""
        return other._replace(**self.known())

    def in_words(self) -> str:
        """Such as "K = 0.93, w = 15 %"."""
        phrases = []
        if self.depth is not None:
            phrases.append(f"depth {self.depth:g} m")
        if self.compaction:
            phrases.append(f"K = {self.compaction:.4g}")
        if self.dry_density:
            phrases.append(f"dry density {self.dry_density:.4g} g/cm3")
        if self.water_content:
            phrases.append(f"w = {100 * self.water_content:.4g} %")
        return ", ".join(phrases)


def state_of(test: object) -> State:
    """Of a LabTest or a CollapseTest."""
    return State(*(getattr(test, name) for name in State._fields))
