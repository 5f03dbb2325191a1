  subroutine begin_search(s, guess)
    type(search), intent(out) :: s
    real(dp), intent(in) :: guess(nx)

    s = search(base=guess, direction=0.0_dp, length=1.0_dp, best=big, share=1.0_dp, solved_share=0.0_dp, &
               solved_unknowns=guess, tries=0, evaluations=0, finished=.false., solved=.false.)
  end subroutine begin_search

  ! Newton's method, free at first and then damped. Where that stalls, it solves for a share of the strain first.
  subroutine next_guess(s, residual, correction, x)
    type(search), intent(inout) :: s
    real(dp), intent(in) :: residual(nx), correction(nx)
    real(dp), intent(inout) :: x(nx)
    real(dp) :: misfit, allowed_ratio, tried
    logical :: accepted, at_round_off, converged

    misfit = sum(residual**2)
    s%tries = s%tries + 1
    s%evaluations = s%evaluations + 1
    allowed_ratio = merge(free_growth, 1 - sufficient_decrease * s%length, s%tries < free_tries)
    accepted = misfit < s%best * allowed_ratio
    at_round_off = s%tries > 1 .and. misfit < round_off_misfit .and. misfit > round_off_fall * s%best
    converged = accepted .and. (misfit < converged_misfit .or. at_round_off)
    s%solved = converged .and. s%share >= 1
    s%finished = s%solved .or. s%evaluations > max_evaluations
    if (s%finished) return

    if (converged) then  ! on to a larger share
      s%solved_unknowns = x
      tried = s%share
      s%share = min((1 + share_growth) * tried - share_growth * s%solved_share, 1.0_dp)
      s%solved_share = tried
      s%best = big
      s%tries = 0
      return
    else if (accepted) then  ! a new step, in which no unknown moves by more than its stride
      s%base = x
      s%direction = correction
      s%best = misfit
      s%length = 1 / max(1.0_dp, maxval(abs(correction) / strides))
    else if (s%best < round_off_misfit .and. s%length > 0) then  ! back to the best point, which will do
      s%best = returning_misfit
      s%length = 0
    else
      s%length = backtrack * s%length
    end if
    if (s%tries > max_tries .or. s%best >= big) then  ! back to a smaller share
      s%base = s%solved_unknowns
      s%direction = 0
      s%share = s%solved_share + share_cut * (s%share - s%solved_share)
      s%best = big
      s%tries = 0
      s%length = 0
    end if
    x = max(s%base + s%length * s%direction, floors)
  end subroutine next_guess
