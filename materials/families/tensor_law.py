"""Laws that write their own step on whole tensors, with state of their own."""

from materials.errors import InputError
from materials.families import tensors
from materials.families.law import Expr, Law, State, Step, Tensor


def _check_state(state: State, rule: str) -> None:
    """Refuse a state that is not a dict of lists. The message starts with the `rule` that the law has broken."""
    is_valid = isinstance(state, dict) and all(isinstance(part, list | tuple) and part for part in state.values())
    if not is_valid:
        raise InputError(f'{rule} with a list for each name, such as {{"hardening": [0]}}.')


class TensorLaw(Law):
    """A law given by `start` and `equations`, and made with its parameters' `values`.

    In a column they are solved for a confined point. Tensors have four components in an analysis and six when
    exported, so write for any length, with `tensors`.
    """

    recoverable = False
    ties_nu_to_K0 = False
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
        stress = tensors.whole_stress(stress, self.K0)
        state = self.start(stress)
        _check_state(state, "start() must return a dict")
        defaults = {"stress": stress, "equivalent_stress": [stress[1]], "creep_strain": [0]}
        return defaults | state

    def step(self, old: State, strain: Tensor, dt: Expr) -> Step:
        step = self.equations(old, tensors.whole_strain(strain), dt)
        if isinstance(step, Step):
            _check_state(step.state, "a Step's state must be a dict")
        if not isinstance(step, Step) or "stress" not in step.state:
            raise InputError('equations() must return a Step whose state has "stress".')
        defaults = old | {"equivalent_stress": [step.state["stress"][1]]}
        step.state = defaults | step.state
        return step
