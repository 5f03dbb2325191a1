  ! The law in series with its strength. The unknown is a trial stress, whose return gives the plastic strain.
  ! The law takes the rest of the strain, and must then give the returned stress.
  subroutine material_step(props, old, strain, dt, new, tangent, plastic)
    real(dp), intent(in) :: props(nprop), old(nlaw), strain(6), dt
    real(dp), intent(out) :: new(nlaw), tangent(6, 6)
    integer, intent(out) :: plastic
    real(dp) :: limits(5), trial(6), returned(6), rest(6), move(6), s(3), axes(3, 3), change(3), rates(3, 3)
    real(dp) :: compliance(6, 6), slope(6, 6), system(6, 13), ratio, shear, bulk, least, misfit, best
    logical :: alone
    integer :: k

    ! First try the law alone, which will do if its stress is within the strength.
    plastic = 0
    call strength_limits(props, limits)
    call law_step(props, old, strain, dt, new, tangent)
    alone = finite(new, tangent)
    if (alone) then
      trial = new(:6)
      call principal(trial, s, axes)
      call principal_changes(s, 0.5_dp, limits, change, rates)
      if (maxval(abs(change)) <= 1e-9_dp) return
    end if

    ! The return is made in the isotropic solid that is nearest to the law's instant stiffness.
    rest = 0
    call law_step(props, old, rest, 0.0_dp, new, tangent)
    if (.not. finite(new, tangent)) return
    if (.not. alone) trial = old(:6) + matmul(tangent, strain)
    shear = abs(tangent(4, 4)) + 1e-9_dp
    bulk = min(max(sum(tangent(:3, :3)) / 9, 2 * shear / 3), 500 * shear)
    ratio = (3 * bulk - 2 * shear) / (3 * bulk + 4 * shear)
    compliance = identity() / shear
    compliance(:3, :3) = compliance(:3, :3) / 2 + 1 / (9 * bulk) - 1 / (6 * shear)

    ! Newton's method on the trial stress. The columns of `system` are its Jacobian, and then two right-hand sides:
    ! the law's tangent, which gives the consistent one, and the residual, which gives the correction.
    best = big
    move = 0
    do k = 1, 40
      call return_stress(trial, ratio, limits, returned, slope, least)
      rest = trial - returned
      rest = strain - matmul(compliance, rest)
      call law_step(props, old, rest, dt, new, tangent)
      misfit = big
      if (finite(new, tangent)) then
        misfit = norm2(new(:6) - returned)
        system(:, :6) = matmul(matmul(tangent, compliance), identity() - slope) + slope
        system(:, 7:12) = tangent
        system(:, 13) = new(:6) - returned
        call eliminate(system)
        if (misfit <= merge(1e-9_dp, 1e-6_dp, k <= 10) * (norm2(trial) + 1)) then
          tangent = matmul(slope, system(:, 7:12))
          plastic = merge(2, 1, least < -limits(4) + 1e-9_dp * (norm2(trial) + 1))
          return
        end if
      end if
      if (misfit < big .and. misfit < merge(100, 1, k <= 6) * best) then  ! free at first, and then damped
        move = system(:, 13)
        trial = trial + move
        best = misfit
      else  ! take back part of the last move
        trial = trial - 0.6_dp * move
        move = 0.4_dp * move
      end if
    end do
    new(1) = big
  end subroutine material_step

  ! A stress brought within the strength, the derivative of that, and its least principal value.
  subroutine return_stress(trial, ratio, limits, returned, slope, least)
    real(dp), intent(in) :: trial(6), ratio, limits(5)
    real(dp), intent(out) :: returned(6), slope(6, 6), least
    real(dp) :: s(3), axes(3, 3), change(3), rates(3, 3), dyads(6, 6), inner(6, 6)
    integer, parameter :: a(6) = [1, 2, 3, 1, 2, 3], b(6) = [1, 2, 3, 2, 3, 1]
    integer :: k

    call principal(trial, s, axes)
    call principal_changes(s, ratio, limits, change, rates)
    least = s(3) + change(3) / (1 - limits(5))
    do k = 1, 6
      dyads(:, k) = (axes(a, a(k)) * axes(b, b(k)) + axes(b, a(k)) * axes(a, b(k))) / 2
    end do
    returned = trial + matmul(dyads(:, :3), change)
    inner = 0
    inner(:3, :3) = rates
    do k = 4, 6  ! the axes turn with the trial stress
      if (abs(s(a(k)) - s(b(k))) > 1e-9_dp * (maxval(abs(s)) + 1)) then
        inner(k, k) = 2 * (change(a(k)) - change(b(k))) / (s(a(k)) - s(b(k)))
      else
        inner(k, k) = 2 * (rates(a(k), a(k)) - rates(a(k), b(k)))
      end if
    end do
    slope = matmul(dyads, matmul(inner, transpose(dyads)))
    slope(:, 4:) = 2 * slope(:, 4:)
    slope = slope + identity()
  end subroutine return_stress

  ! Principal stresses from the greatest down, with their directions in columns, by Jacobi's rotations.
  subroutine principal(stress, s, axes)
    real(dp), intent(in) :: stress(6)
    real(dp), intent(out) :: s(3), axes(3, 3)
    real(dp) :: off(3), column(3), gap, t, c, held
    integer :: turn, i, j, k

    s = stress(:3)
    off = [stress(5), stress(6), stress(4)]  ! off(k) couples the two axes other than k
    axes = reshape([1, 0, 0, 0, 1, 0, 0, 0, 1], [3, 3])
    do turn = 1, 50
      k = max(maxloc(abs(off), 1), 1)
      if (.not. abs(off(k)) > 1e-16_dp * sum(abs(s))) exit
      i = mod(k, 3) + 1
      j = mod(i, 3) + 1
      gap = (s(j) - s(i)) / 2
      t = off(k) / (gap + sign(sqrt(gap**2 + off(k)**2), gap))
      c = 1 / sqrt(1 + t**2)
      s(i) = s(i) - t * off(k)
      s(j) = s(j) + t * off(k)
      off(k) = 0
      held = off(j)
      off(j) = c * (held - t * off(i))
      off(i) = c * (off(i) + t * held)
      column = axes(:, i)
      axes(:, i) = c * (column - t * axes(:, j))
      axes(:, j) = c * (axes(:, j) + t * column)
    end do
    do turn = 0, 2  ! sort them, by three exchanges
      i = mod(turn, 2) + 1
      if (s(i) < s(i + 1)) then
        s(i:i + 1) = s([i + 1, i])
        axes(:, i:i + 1) = axes(:, [i + 1, i])
      end if
    end do
  end subroutine principal

  ! Gauss-Jordan with row swaps: the first six columns are the matrix, and the rest become the solutions.
  subroutine eliminate(system)
    real(dp), intent(inout) :: system(6, 13)
    real(dp) :: row(13)
    integer :: i, j, pivot

    do i = 1, 6
      pivot = i - 1 + max(maxloc(abs(system(i:, i)), 1), 1)
      row = system(pivot, :) / system(pivot, i)
      system(pivot, :) = system(i, :)
      do j = 1, 6
        system(j, :) = system(j, :) - system(j, i) * row
      end do
      system(i, :) = row
    end do
  end subroutine eliminate
