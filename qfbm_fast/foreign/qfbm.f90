! Read the frames of a qfbm_fast stream file from Fortran 2018.
! Compile this file with your program, and link with -lqfbm.
!
! A stream is a type(c_ptr). The procedures are those of qfbm.h, but they take Fortran's strings and
! arrays. None prints, stops, or changes the caller's signal handlers or floating-point mode.
module qfbm
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: qfbm_open, qfbm_size, qfbm_next, qfbm_save, qfbm_close, qfbm_error
  public :: c_ptr, c_associated, c_double

  interface
    ! The number of values in a frame, or -1 on failure.
    integer(c_int64_t) function qfbm_size(stream) bind(c, name="qfbm_size")
      import :: c_int64_t, c_ptr
      type(c_ptr), value :: stream
    end function

    ! Free a stream.
    subroutine qfbm_close(stream) bind(c, name="qfbm_close")
      import :: c_ptr
      type(c_ptr), value :: stream
    end subroutine

    type(c_ptr) function c_open(path) bind(c, name="qfbm_open")
      import :: c_char, c_ptr
      character(kind=c_char), intent(in) :: path(*)
    end function

    integer(c_int) function c_next(stream, frame, n_axes, lengths) bind(c, name="qfbm_next_shaped")
      import :: c_int, c_int64_t, c_ptr
      type(c_ptr), value :: stream, frame
      integer(c_int), value :: n_axes
      integer(c_int64_t), intent(in) :: lengths(*)
    end function

    integer(c_int) function c_save(stream, path) bind(c, name="qfbm_save")
      import :: c_char, c_int, c_ptr
      type(c_ptr), value :: stream
      character(kind=c_char), intent(in) :: path(*)
    end function

    type(c_ptr) function c_error() bind(c, name="qfbm_error")
      import :: c_ptr
    end function

    integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
      import :: c_ptr, c_size_t
      type(c_ptr), value :: text
    end function
  end interface

contains

  ! Open a stream file at the position where it was saved. Trailing blanks in its name are ignored.
  ! On failure, c_associated(stream) is false.
  type(c_ptr) function qfbm_open(path) result(stream)
    character(*), intent(in) :: path
    stream = c_open(trim(path)//c_null_char)
  end function

  ! Write the next frame into a flat array of qfbm_size(stream) values, or into one with Python's
  ! axes in reverse, such as (lon, lat, level). Gives 1 for a frame, 0 at the end, -1 on failure.
  integer function qfbm_next(stream, frame) result(status)
    type(c_ptr), intent(in) :: stream
    real(c_double), contiguous, target, intent(inout) :: frame(..)
    type(c_ptr) :: address
    integer(c_int64_t) :: lengths(rank(frame))
    lengths(size(lengths):1:-1) = shape(frame, kind=c_int64_t)  ! in C order
    address = c_null_ptr
    if (size(frame, kind=c_int64_t) > 0) address = c_loc(frame)
    status = c_next(stream, address, size(lengths), lengths)
  end function

  ! Save the stream at its position, for qfbm_open to go on from. Gives 0, or -1 on failure.
  ! It replaces only a file of the same stream.
  integer function qfbm_save(stream, path) result(status)
    type(c_ptr), intent(in) :: stream
    character(*), intent(in) :: path
    status = c_save(stream, trim(path)//c_null_char)
  end function

  ! The message of this thread's last failure.
  function qfbm_error() result(message)
    character(:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    integer :: i
    call c_f_pointer(c_error(), letters, [c_strlen(c_error())])
    allocate (character(size(letters)) :: message)
    do i = 1, size(letters)
      message(i:i) = letters(i)
    end do
  end function

end module qfbm
