"""The one loop that solves any law's equations at a point.

It is Newton's method, free at first and then damped. Where that stalls, it solves for a share of the strain and goes on
from there. A lane that has finished stands still until the others have.
"""

import functools
import math
import operator
from collections.abc import Callable

from materials.symbolic.lanes import INDEX, Lanes, Variable, looping

_MAX_EVALUATIONS = 1500
Equations = Callable[[list[Lanes], Lanes], tuple[list[Lanes], list[Lanes]]]


def solve(
    equations: Equations, guess: list[Lanes], hint: list[Lanes], strides: list[float], floors: list[float]
) -> Lanes:
    """Start from the hint, or where that is NaN the guess. Returns which lanes found a solution.

    `equations` takes the unknowns and a share of the strain, and gives the residuals and Newton's correction. What it
    computed last is at the solution.
    """
    zero = guess[0].like(0)
    builder, hinted = zero.builder, abs(functools.reduce(operator.add, hint)) < 1e200
    x = [Variable(hinted.choose(a, b)) for a, b in zip(hint, guess, strict=True)]
    kept, base, move = ([Variable(value) for value in values] for values in (guess, guess, [zero] * len(guess)))
    share, reached, best, length, tries = (Variable(zero.like(value)) for value in (1, 0, math.inf, 1, 0))

    with looping(builder) as (count, go_on_if):
        now = [variable.get() for variable in x]
        residuals, correction = equations(now, share.get())
        norm = functools.reduce(operator.add, (r * r for r in residuals))
        tries.set(tries.get() + 1)
        better = norm < best.get() * (tries.get() < 12).choose(1e3, 1 - 1e-4 * length.get())
        at_round_off = (tries.get() > 1) & (norm < 1e-16) & (norm > 0.01 * best.get())
        converged = better & ((norm < 1e-19) | at_round_off)
        solved = converged & share.get().equals(1)
        go_on_if(builder.and_((~solved).any(), builder.icmp_signed("<", count, INDEX(_MAX_EVALUATIONS))))

        stepping = better & ~converged
        sizes = [abs(change) * (1 / stride) for change, stride in zip(correction, strides, strict=True)]
        for k, change in enumerate(correction):
            base[k].set(now[k], where=stepping)
            move[k].set(change, where=stepping)
        best.set(norm, where=stepping)
        length.set(1 / functools.reduce(Lanes.at_least, sizes, zero.like(1)), where=stepping)

        with builder.if_then((~(stepping | solved) | (tries.get() > 40)).any(), likely=False):
            back = ~better & (best.get() < 1e-16) & (length.get() > 0)  # to the best point, which will do
            best.set(1e-15, where=back)
            length.set(back.choose(0, 0.4 * length.get()), where=~better)
            stalled = ~converged & ((tries.get() > 40) | best.get().equals(math.inf))
            partway = converged & ~solved
            for k, value in enumerate(now):
                kept[k].set(value, where=partway)
                base[k].set(kept[k].get(), where=stalled)
                move[k].set(0, where=stalled)
            tried, done = share.get(), reached.get()
            share.set(done + 0.25 * (tried - done), where=stalled)
            share.set((3 * tried - 2 * done).at_most(1), where=partway)
            reached.set(tried, where=partway)
            best.set(math.inf, where=stalled | partway)
            tries.set(0, where=stalled | partway)
            length.set(0, where=stalled)

        tries.set(tries.get() - 1, where=solved)  # so that the next pass judges it as this one did
        for k, floor in enumerate(floors):
            x[k].set((base[k].get() + length.get() * move[k].get()).at_least(floor), where=~converged)
    return solved
