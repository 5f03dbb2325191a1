module creepfem_law
  use, intrinsic :: iso_fortran_env, only: dp => real64
  implicit none
  private
  public :: dp, nprop, nstate, fault, turn_state, update_point, update_without_traps

  real(dp), parameter :: big = 1e300_dp
  integer, parameter :: most_parts = 256  ! into which a hard step is divided
$declarations

  interface
    module subroutine update_without_traps(props, place, n, stress, state, increment, time, elastic, stiffness, &
                                           plastic, solved)
      integer, intent(in) :: place(6), n
      real(dp), intent(in) :: props(nprop), increment(n), time
      real(dp), intent(inout) :: stress(n), state(nstate)
      logical, intent(in) :: elastic
      real(dp), intent(out) :: stiffness(n, n)
      integer, intent(out) :: plastic
      logical, intent(out) :: solved
    end subroutine update_without_traps
  end interface

contains

  ! Why a point cannot start with these properties and this stress, or blanks.
  function fault(props, stress, place, n) result(cause)
    integer, intent(in) :: place(6), n
    real(dp), intent(in) :: props(nprop), stress(n)
    character(len=100) :: cause
    real(dp) :: xx, yy, zz

    cause = ''
    xx = stress(place(1))
    yy = stress(place(2))
    zz = stress(place(3))
    if (knows_vertical .and. n == 6 .and. min(abs(xx - yy), abs(zz - yy)) < 1e-6_dp * abs(xx - zz) - 1e-9_dp * abs(yy)) then
      cause = 'the initial stress shows that another axis is vertical. Correct the last property.'
    end if
    ! If no axis was named, only level ground about y will do, or a stress that is the same about any axis.
    if (knows_vertical .and. n == 6 .and. props(nprop) < 1.5_dp) then
      if (abs(xx - zz) > 1e-6_dp * abs(yy) .or. (abs(xx - yy) <= 1e-6_dp * abs(yy) .and. .not. only_at_start)) then
        cause = 'say which axis is vertical: set the last property to 2 for y or 3 for z, or export with --vertical.'
      end if
    end if
    if (bad_property(props) > 0) write (cause, '(a, i0, a)') 'property ', bad_property(props), ' is out of its bounds.'
  end function fault

  ! A step in the host's signs and units. Its n components are at `place`, for xx, yy, zz, xy, yz and zx in turn.
  ! A step with no solution leaves the stress and state alone, and gives the instant stiffness.
  ! `plastic` is 1 where the soil yields in shear and 2 in tension. An `elastic` step ignores the strength.
  subroutine update_point(props, place, n, stress, state, increment, time, elastic, stiffness, plastic, solved)
    integer, intent(in) :: place(6), n
    real(dp), intent(in) :: props(nprop), increment(n), time
    real(dp), intent(inout) :: stress(n), state(nstate)
    logical, intent(in) :: elastic
    real(dp), intent(out) :: stiffness(n, n)
    integer, intent(out) :: plastic
    logical, intent(out) :: solved
    real(dp) :: old(nlaw), new(nlaw), first(6), strain(6), tangent(6, 6)
    integer :: i, j

    ! From the host's signs, units and order to ours. A point that has not `started` is taken to be at rest.
    first = 0
    strain = 0
    do i = 1, n
      first(i) = -kpa * stress(place(i))
      strain(i) = -increment(place(i))
    end do
    if (state(nstate) > 0) then
      old(:6) = first
      old(7:) = state(:nstate - 1)
    else
      call state_at_rest(props, first, old)
    end if

    plastic = 0
    solved = .false.
    if (time >= 0 .and. .not. elastic) then
      call material_step(props, old, strain, days * time, new, tangent, plastic)
      solved = finite(new, tangent)
      if (.not. solved) call divided_step(props, old, strain, days * time, new, tangent, plastic, solved)
    end if
    if (solved) then
      do i = 1, n
        stress(place(i)) = -new(i) / kpa
      end do
      state(:nstate - 1) = new(7:)
      state(nstate) = 1
    else  ! the instant stiffness is that of a step with no strain and no time
      strain = 0
      call law_step(props, old, strain, 0.0_dp, new, tangent)
      if (.not. finite(new, tangent)) then
        tangent = identity()
      else if (elastic) then
        solved = .true.
        state = [old(7:), 1.0_dp]
      end if
    end if
    do j = 1, n
      do i = 1, n
        stiffness(place(i), place(j)) = tangent(i, j) / kpa
      end do
    end do
  end subroutine update_point

  ! A step in ever more equal parts, until each has a solution. The tangent of the whole comes from differences.
  subroutine divided_step(props, old, strain, dt, new, tangent, plastic, solved)
    real(dp), intent(in) :: props(nprop), old(nlaw), strain(6), dt
    real(dp), intent(out) :: new(nlaw), tangent(6, 6)
    integer, intent(out) :: plastic
    logical, intent(out) :: solved
    real(dp) :: nudged(6), other(nlaw), last(6, 6), nudge
    integer :: parts, k, ignored

    parts = 1
    do
      parts = 2 * parts
      call in_parts(strain, new, tangent, plastic)
      solved = finite(new, tangent)
      if (solved .or. parts >= most_parts) exit
    end do
    if (.not. solved) return
    nudge = 1e-6_dp * max(maxval(abs(strain)), 1e-3_dp)
    do k = 1, 6
      nudged = strain
      nudged(k) = nudged(k) + nudge
      call in_parts(nudged, other, last, ignored)
      if (finite(other, last)) tangent(:, k) = (other(:6) - new(:6)) / nudge
    end do
  contains
    subroutine in_parts(whole, after, slope, yielding)
      real(dp), intent(in) :: whole(6)
      real(dp), intent(out) :: after(nlaw), slope(6, 6)
      integer, intent(out) :: yielding
      real(dp) :: before(nlaw), part(6)
      integer :: step

      after = old
      part = whole / parts
      do step = 1, parts
        before = after
        call material_step(props, before, part, dt / parts, after, slope, yielding)
        if (.not. finite(after, slope)) return
      end do
    end subroutine in_parts
  end subroutine divided_step

  ! Turn the state's tensors with the soil, as the host has turned its stress.
  subroutine turn_state(state, rotation, place)
    real(dp), intent(inout) :: state(nstate)
    real(dp), intent(in) :: rotation(3, 3)
    integer, intent(in) :: place(6)
    real(dp) :: r(3, 3), t(3, 3)
    integer :: first

    if (abs(rotation(1, 2)) + abs(rotation(1, 3)) + abs(rotation(2, 3)) <= 0) return
    r = rotation(place(:3), place(:3))
    do first = 1, nstate
      if (all(tensor_starts /= first)) cycle
      t = reshape(state(first + [0, 3, 5, 3, 1, 4, 5, 4, 2]), [3, 3])
      t = matmul(r, matmul(t, transpose(r)))
      state(first + [0, 1, 2, 3, 4, 5]) = [t(1, 1), t(2, 2), t(3, 3), t(1, 2), t(2, 3), t(3, 1)]
    end do
  end subroutine turn_state

  logical function finite(state, tangent)
    real(dp), intent(in) :: state(nlaw), tangent(6, 6)

    finite = abs(sum(state) + sum(sum(tangent, 1))) < 1e200_dp
  end function finite

  function identity() result(matrix)
    real(dp) :: matrix(6, 6)
    integer :: k

    matrix = 0
    do k = 1, 6
      matrix(k, k) = 1
    end do
  end function identity

$routines
end module creepfem_law

! The branch that an equation does not take may be infinite, which must not stop a host that traps such values.
! This stands apart because gfortran makes every user of ieee_exceptions save the processor's state, which is slow.
submodule (creepfem_law) creepfem_traps
  use, intrinsic :: ieee_exceptions
  implicit none
contains
  module procedure update_without_traps
    logical :: halting(3)

    call ieee_get_halting_mode(ieee_overflow, halting(1))
    call ieee_get_halting_mode(ieee_divide_by_zero, halting(2))
    call ieee_get_halting_mode(ieee_invalid, halting(3))
    if (any(halting)) call ieee_set_halting_mode(ieee_usual, .false.)
    call update_point(props, place, n, stress, state, increment, time, elastic, stiffness, plastic, solved)
    if (any(halting)) then
      call ieee_set_flag(ieee_usual, .false.)
      call ieee_set_halting_mode([ieee_overflow, ieee_divide_by_zero, ieee_invalid], halting)
    end if
  end procedure update_without_traps
end submodule creepfem_traps
