"""A chain that creeps in shear alone, while the volume stays elastic."""

from materials.families import tensors
from materials.families.chain import ChainLaw
from materials.families.law import Expr, State, Step, Tensor


class ShearChainLaw(ChainLaw):
    """Its `parts` have shear moduli, and are looked up by the deviator stress q.

    A confined point can leave the K0 line, so it is solved with whole tensors too.
    """

    keeps_lateral_stress = True

    def bulk_modulus(self, q: Expr) -> Expr:
        """The secant modulus for the change of mean stress since the start."""
        raise NotImplementedError

    def _carried(self, stress: Tensor) -> Tensor:
        return tensors.deviator(stress)

    def _driven(self, strain: Tensor) -> Tensor:
        return [2 * value for value in tensors.strain_deviator(strain)]

    def _level_squared(self, carried: Tensor) -> Expr:
        return tensors.q_squared(carried)

    def _vertical_strain(self, driven: Tensor) -> Expr:
        return driven[1] / 2

    def at_rest(self, stress: Tensor) -> State:
        stress = tensors.whole_stress(stress, self.K0)
        return super().at_rest(stress) | {"initial_pressure": [tensors.mean(stress)], "volume_strain": [0]}

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        strain = tensors.whole_strain(strain)
        step = super().step(old, strain, dt)

        # The chain has given only the deviator. The mean stress is elastic in the whole volume strain so far.
        volume = old["volume_strain"][0] + 3 * tensors.mean(strain)
        q = step.state["equivalent_stress"][0]
        compliance = sum(share / law.bulk_modulus(q) for share, law, _ in self.laws_at(q))
        pressure = old["initial_pressure"][0] + volume / compliance
        step.state["stress"] = tensors.add_mean(step.state["stress"], pressure)
        step.state["volume_strain"] = [volume]
        return step
