"""The one loop that solves any law's equations at a point.

It is Newton's method, free at first and then damped. Where that stalls, it solves for a share of the
strain, and goes on from there to larger shares. A lane that has finished stands still until the others have.

An exported law has the same loop for one point, in export/fortran/newton.f90, with the constants below.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from materials.symbolic.lanes import INDEX, Lanes, Variable, is_finite, looping, total

# The misfit is the sum of the squares of the residuals, each of which a law scales to about unit size.
CONVERGED_MISFIT = 1e-19
ROUND_OFF_MISFIT = 1e-16  # will do instead, once rounding keeps the misfit from falling
ROUND_OFF_FALL = 0.01  # a misfit that keeps more than this fraction of the last has stopped falling
RETURNING_MISFIT = 1e-15  # to beat on going back to the best point. It is above that point's own

# The line search. A try is one evaluation of the equations.
FREE_TRIES = 12  # before this try, the misfit may grow
FREE_GROWTH = 1e3  # but by no more than this factor in a step
SUFFICIENT_DECREASE = 1e-4  # Armijo's: from then on, it must fall by this fraction for a whole step
BACKTRACK = 0.4  # what is left of a step's length each time that the step is rejected

# The share of the strain that is solved for.
MAX_TRIES = 40  # at one share, after which the search has stalled
SHARE_CUT = 0.25  # after a stall, this fraction of the last advance in the share is tried
SHARE_GROWTH = 2.0  # after a success, this multiple of it
MAX_EVALUATIONS = 1500  # at all shares together, after which the point has no solution

# From the unknowns and a share of the strain, to the residuals and Newton's correction.
Equations = Callable[[list[Lanes], Lanes], tuple[list[Lanes], list[Lanes]]]


class _Verdict(NamedTuple):
    """Conditions on one try, for each lane."""

    accepted: Lanes  # by the line search
    converged: Lanes  # at the present share of the strain
    solved: Lanes  # at the whole strain


class _Search:
    """The loop's variables. The next try is at `base + length * direction`."""

    def __init__(self, guess: list[Lanes]) -> None:
        zero = guess[0].like(0)
        self.base = [Variable(value) for value in guess]
        self.direction = [Variable(zero) for _ in guess]
        self.length = Variable(zero.like(1))
        self.best = Variable(zero.like(math.inf))  # the misfit at `base`
        self.tries = Variable(zero)  # at this share
        self.share = Variable(zero.like(1))
        self.solved_share = Variable(zero)  # the largest so far
        self.solved_unknowns = [Variable(value) for value in guess]  # at that share

    def judge(self, misfit: Lanes) -> _Verdict:
        tries = self.tries.get()
        best = self.best.get()
        damped = 1 - SUFFICIENT_DECREASE * self.length.get()
        allowed_ratio = (tries < FREE_TRIES).choose(FREE_GROWTH, damped)
        accepted = misfit < best * allowed_ratio
        at_round_off = (tries > 1) & (misfit < ROUND_OFF_MISFIT) & (misfit > ROUND_OFF_FALL * best)
        converged = accepted & ((misfit < CONVERGED_MISFIT) | at_round_off)
        return _Verdict(accepted, converged, converged & self.share.get().equals(1))

    def step_from(
        self, unknowns: list[Lanes], correction: list[Lanes], misfit: Lanes, strides: list[float], where: Lanes
    ) -> None:
        """Start a step along Newton's correction, so short that no unknown moves by more than its stride."""
        strides_needed = [abs(change) * (1 / stride) for change, stride in zip(correction, strides, strict=True)]
        for k, change in enumerate(correction):
            self.base[k].set(unknowns[k], where=where)
            self.direction[k].set(change, where=where)
        self.best.set(misfit, where=where)
        most_strides = functools.reduce(Lanes.at_least, strides_needed, misfit.like(1))
        self.length.set(1 / most_strides, where=where)

    def backtrack(self, rejected: Lanes) -> None:
        """Shorten a rejected step. If its base is within round-off of the solution, go back to that."""
        length = self.length.get()
        returning = rejected & (self.best.get() < ROUND_OFF_MISFIT) & (length > 0)
        self.best.set(RETURNING_MISFIT, where=returning)
        self.length.set(returning.choose(0, BACKTRACK * length), where=rejected)

    def change_share(self, unknowns: list[Lanes], verdict: _Verdict) -> None:
        """Go back to a smaller share of the strain after a stall, or on to a larger one after a success."""
        nothing_accepted = self.best.get().equals(math.inf)
        stalled = ~verdict.converged & ((self.tries.get() > MAX_TRIES) | nothing_accepted)
        partway = verdict.converged & ~verdict.solved
        tried = self.share.get()
        reached = self.solved_share.get()

        for k, value in enumerate(unknowns):
            self.solved_unknowns[k].set(value, where=partway)
            self.base[k].set(self.solved_unknowns[k].get(), where=stalled)
            self.direction[k].set(0, where=stalled)
        self.length.set(0, where=stalled)

        smaller_share = reached + SHARE_CUT * (tried - reached)
        larger_share = (1 + SHARE_GROWTH) * tried - SHARE_GROWTH * reached
        self.share.set(smaller_share, where=stalled)
        self.share.set(larger_share.at_most(1), where=partway)
        self.solved_share.set(tried, where=partway)

        self.best.set(math.inf, where=stalled | partway)
        self.tries.set(0, where=stalled | partway)

    def next_try(self, k: int) -> Lanes:
        """Of the k-th unknown."""
        return self.base[k].get() + self.length.get() * self.direction[k].get()


def solve(
    equations: Equations, guess: list[Lanes], hint: list[Lanes], strides: list[float], floors: list[float]
) -> Lanes:
    """Emit the loop, which starts from the hint, or where that is NaN the guess. Returns which lanes are solved.

    The values that `equations` computed last are those at the solution.
    """
    builder = guess[0].builder
    has_hint = is_finite(hint)
    variables = [Variable(has_hint.choose(hinted, guessed)) for hinted, guessed in zip(hint, guess, strict=True)]
    search = _Search(guess)

    with looping(builder) as (evaluations, go_on_if):
        unknowns = [variable.get() for variable in variables]
        residuals, correction = equations(unknowns, search.share.get())
        misfit = total(residual * residual for residual in residuals)
        search.tries.set(search.tries.get() + 1)
        verdict = search.judge(misfit)
        may_go_on = builder.icmp_signed("<", evaluations, INDEX(MAX_EVALUATIONS))
        go_on_if(builder.and_((~verdict.solved).any(), may_go_on))

        stepping = verdict.accepted & ~verdict.converged
        search.step_from(unknowns, correction, misfit, strides, where=stepping)

        # Usually every lane is stepping or solved, and this part is skipped.
        in_trouble = ~(stepping | verdict.solved) | (search.tries.get() > MAX_TRIES)
        with builder.if_then(in_trouble.any(), likely=False):
            search.backtrack(~verdict.accepted)
            search.change_share(unknowns, verdict)

        # A solved lane does not count this try, so that the next pass judges it as this one did.
        search.tries.set(search.tries.get() - 1, where=verdict.solved)
        for k, floor in enumerate(floors):
            variables[k].set(search.next_try(k).at_least(floor), where=~verdict.converged)
    return verdict.solved
