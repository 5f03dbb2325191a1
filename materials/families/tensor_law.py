"""Laws that write their own step on whole tensors, with state of their own."""

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import Expr, Law, State, Step, Tensor
from materials.symbolic import sp


def _lists(state: State, rule: str) -> State:
    if not isinstance(state, dict) or not all(isinstance(part, list | tuple) and part for part in state.values()):
        raise InputError(f'{rule} with a list for each name, such as {{"hardening": [0]}}.')
    return state


class TensorLaw(Law):
    """A law given by `start` and `equations`, and made with its parameters' `values`.

    In a column they are solved for a confined point. Tensors have four components in an analysis and six when
    exported, so write for any length, with `tensors`.
    """

    recoverable = ties_nu_to_K0 = False
    keeps_lateral_stress = True

    def start(self, stress: Tensor) -> State:
        """The law's own state in soil that rests under this `stress` in kPa: a list of expressions for each name."""
        return {}

    def equations(self, old: State, strain: Tensor, dt: Expr) -> Step:
        """One step from the `old` state, by this increment of `strain` in `dt` days.

        Its state needs `stress`, and whatever else changes.
        """
        raise InputError("a TensorLaw needs the method equations(self, old, strain, dt).")

    def at_rest(self, stress: Tensor) -> State:
        stress = tensors.on_rest_line(stress[0], self.K0) if len(stress) == 1 else stress
        own = _lists(self.start(stress), "start() must return a dict")
        return {"stress": stress, "equivalent_stress": [stress[1]], "creep_strain": [0]} | own

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        step = self.equations(old, [sp.S.Zero, strain[0], sp.S.Zero, sp.S.Zero] if len(strain) == 1 else strain, dt)
        if not isinstance(step, Step) or "stress" not in _lists(step.state, "a Step's state must be a dict"):
            raise InputError('equations() must return a Step whose state has "stress".')
        step.state = old | {"equivalent_stress": [step.state["stress"][1]]} | step.state
        return step
