! Solves -u'' = 1 on a bar whose ends are held at zero, with indices that count from 1.
!
!   gfortran bar.f90 $(pkg-config --libs saddlery)
program bar
  use iso_c_binding
  implicit none
  interface
    type(c_ptr) function saddlery_create() bind(c)
      import
    end function
    integer(c_int) function saddlery_set_indices(solver, bytes, base) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int), value :: bytes, base
    end function
    integer(c_int) function saddlery_set_spec(solver, spec) bind(c)
      import
      type(c_ptr), value :: solver
      character(c_char) :: spec(*)
    end function
    integer(c_int) function saddlery_set_matrix(solver, field, name, rows, starts, columns, values) bind(c)
      import
      type(c_ptr), value :: solver
      character(c_char) :: field(*), name(*)
      integer(c_int64_t), value :: rows
      integer(c_int) :: starts(*), columns(*)
      real(c_double) :: values(*)
    end function
    integer(c_int) function saddlery_solve(solver, rows, b, x, flags) bind(c)
      import
      type(c_ptr), value :: solver
      integer(c_int64_t), value :: rows
      real(c_double) :: b(*), x(*)
      integer(c_int), value :: flags
    end function
    type(c_ptr) function saddlery_error(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end function
    subroutine saddlery_destroy(solver) bind(c)
      import
      type(c_ptr), value :: solver
    end subroutine
    integer(c_int) function puts(text) bind(c)
      import
      type(c_ptr), value :: text
    end function
  end interface

  integer, parameter :: n = 99
  integer(c_int) :: starts(n + 1), columns(3 * n), i, j, entries
  real(c_double) :: values(3 * n), b(n), x(n)
  type(c_ptr) :: solver

  entries = 0
  do i = 1, n
    starts(i) = entries + 1
    do j = max(i - 1, 1), min(i + 1, n)
      entries = entries + 1
      columns(entries) = j
      values(entries) = merge(2, -1, i == j)
    end do
  end do
  starts(n + 1) = entries + 1
  b = 1d0 / (n + 1)**2

  solver = saddlery_create()
  call check(saddlery_set_indices(solver, 4, 1))
  call check(saddlery_set_spec(solver, "-ksp_type cg -ksp_rtol 1e-10 -pc_type gamg" // c_null_char))
  call check(saddlery_set_matrix(solver, c_null_char, c_null_char, int(n, c_int64_t), starts, columns, values))
  call check(saddlery_solve(solver, int(n, c_int64_t), b, x, 0))
  print "(a, f8.6)", "The middle is at ", x(50)
  call saddlery_destroy(solver)

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status == 0) return
    i = puts(saddlery_error(solver))
    error stop
  end subroutine
end program
