! Compass search as a program; it takes the steps of compass.py, but keeps within bounds.
!
!     gfortran -O2 -o compass compass.f90
!     fle run --program ./compass --problems more-wild
program compass
    use iso_fortran_env, only: dp => real64, output_unit
    implicit none
    integer :: n, max_evals, seed, m_ineq, m_eq, i, k
    real(dp), allocatable :: x(:), trial(:), lower(:), upper(:)
    real(dp) :: fx, value, step

    read (*, *) n, max_evals, seed, m_ineq, m_eq
    allocate (x(n), lower(n), upper(n))
    read (*, *) x
    read (*, *) lower
    read (*, *) upper

    fx = fun(x)
    step = 1
    search: do while (step > 1e-12_dp)
        do k = 0, 2*n - 1
            i = mod(k, n) + 1
            trial = x
            trial(i) = x(i) + merge(step, -step, k < n)
            if (trial(i) < lower(i) .or. trial(i) > upper(i)) cycle
            value = fun(trial)
            if (value < fx) then
                x = trial
                fx = value
                cycle search
            end if
        end do
        step = step/2
    end do search
    call send("report", x)

contains

    subroutine send(request, point)
        character(*), intent(in) :: request
        real(dp), intent(in) :: point(:)
        write (*, "(a, *(1x, es24.16e3))") request, point  ! one line, with 17 digits
        flush (output_unit)  ! or both sides would wait
    end subroutine

    real(dp) function fun(point)
        real(dp), intent(in) :: point(:)
        call send("eval", point)
        read (*, *) fun
    end function
end program
