  ! The local Newton loop. Its misfit is the sum of the squares of the residuals, and a try is one evaluation of them.
  real(dp), parameter :: converged_misfit = $converged_misfit
  real(dp), parameter :: round_off_misfit = $round_off_misfit  ! will do instead, once the misfit has stopped falling
  real(dp), parameter :: round_off_fall = $round_off_fall  ! it has stopped if it keeps more than this of the last
  real(dp), parameter :: returning_misfit = $returning_misfit  ! to beat on going back to the best point
  integer, parameter :: free_tries = $free_tries  ! before this try, the misfit may grow
  real(dp), parameter :: free_growth = $free_growth  ! but by no more than this factor in a step
  real(dp), parameter :: sufficient_decrease = $sufficient_decrease  ! from then on, its least fall for a whole step
  real(dp), parameter :: backtrack = $backtrack  ! what is left of a rejected step's length
  integer, parameter :: max_tries = $max_tries  ! at one share of the strain, after which the search has stalled
  real(dp), parameter :: share_cut = $share_cut  ! of the last advance in the share, after a stall
  real(dp), parameter :: share_growth = $share_growth  ! and after a success
  integer, parameter :: max_evaluations = $max_evaluations  ! at all shares together

  ! The next try is at base + length * direction.
  type search
    real(dp) :: base(nx), direction(nx), length
    real(dp) :: best  ! the misfit at base
    real(dp) :: share  ! of the strain, that is being tried
    real(dp) :: solved_share, solved_unknowns(nx)  ! the largest share so far, and its solution
    integer :: tries, evaluations  ! at this share, and in all
    logical :: finished, solved
  end type search
