! One job of a model that perturbs its tendencies with a pattern from a stream file.
! It takes some steps, and saves a restart from which the next job goes on.
! Usage: model STREAM STEPS RESTART OUTPUT. The patterns go to OUTPUT as raw doubles.
program model
  use, intrinsic :: iso_fortran_env, only: error_unit
  use qfbm
  implicit none

  type(c_ptr) :: stream
  real(c_double), allocatable :: pattern(:)
  character(4096) :: stream_file, steps_text, restart_file, output_file
  integer :: n_steps, step, status, output

  if (command_argument_count() /= 4) call fail("Usage: model STREAM STEPS RESTART OUTPUT")
  call get_command_argument(1, stream_file)
  call get_command_argument(2, steps_text)
  call get_command_argument(3, restart_file)
  call get_command_argument(4, output_file)
  read (steps_text, *, iostat=status) n_steps
  if (status /= 0) call fail("STEPS must be a whole number.")

  stream = qfbm_open(stream_file)
  if (.not. c_associated(stream)) call fail(qfbm_error())
  allocate (pattern(qfbm_size(stream)))
  open (newunit=output, file=output_file, access="stream", status="new", iostat=status)
  if (status /= 0) call fail("OUTPUT must be a new file in a folder that can be written.")

  do step = 1, n_steps
    status = qfbm_next(stream, pattern)
    if (status < 0) call fail(qfbm_error())
    if (status == 0) exit  ! the stream has ended

    ! Here a model would multiply its tendencies by 1 + pattern.
    write (output) pattern
    print '(a, i0, a, f6.4)', "step ", step, ": root mean square ", &
      sqrt(sum(pattern**2)/size(pattern))
  end do

  close (output)
  if (qfbm_save(stream, restart_file) /= 0) call fail(qfbm_error())
  call qfbm_close(stream)

contains

  subroutine fail(message)
    character(*), intent(in) :: message
    write (error_unit, '(a)') message
    stop 1
  end subroutine

end program model
