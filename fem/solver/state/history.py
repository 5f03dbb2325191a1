"""The stress that soil has consolidated under, on which its undrained strength rests. docs/theory.md has the rule."""

import numpy as np

from fem.saving import Resumable
from materials.support.arrays import Array

VERTICAL, MEAN = range(2)  # the effective stresses that are followed. The second is the mean in the plane


def _followed(stress: Array) -> Array:
    return np.array([stress[..., 1], stress[..., :2].mean(axis=-1)])


class StressHistory(Resumable):
    """Arrays are at [element, point], and are empty until it first observes the ground."""

    kept = ("stress", "strain", "undrained", "greatest")

    def __init__(self) -> None:
        self.stress: Array = np.empty(0)  # [(vertical, mean), ...], as last observed
        self.strain: Array = np.empty(0)
        self.undrained: Array = np.empty(0)  # the part of those stresses that came without drainage
        self.greatest: Array = np.empty(0)  # of the vertical stress that the soil has consolidated under

    @property
    def consolidated(self) -> Array:
        """[(vertical, mean), element, point]: effective stress, leaving out what undrained loading has changed."""
        return np.maximum(self.stress - self.undrained, 0)

    def observe(self, stress: Array, strain: Array, excess: Array) -> None:
        """After a step. No more of the stress is taken as undrained than `excess`, the pore pressure still to drain."""
        followed = _followed(stress)
        if not self.stress.size:
            self.stress = followed
            self.strain = strain.copy()
            self.undrained = np.zeros(followed.shape)
            self.greatest = followed[VERTICAL]

        # Undrained soil only changes its shape, and an oedometer's specimen strains only by draining.
        change = strain - self.strain
        volume = np.abs(change[..., :3].sum(axis=(1, 2)))
        distortion = np.abs(change[..., [0, 2, 3]]).sum(axis=(1, 2))
        undrained_share = distortion / (distortion + volume + 1e-300)

        undrained = self.undrained + undrained_share[:, None] * (followed - self.stress)
        self.undrained = np.clip(undrained, -np.abs(excess), np.abs(excess))
        self.stress = followed
        self.strain = strain.copy()
        self.greatest = np.maximum(self.greatest, self.consolidated[VERTICAL])
