"""All the frames of an ensemble in one array, from a seed or from the caller's normals."""

import math

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from qfbm_fast import _checks, _memory
from qfbm_fast._checks import check_result
from qfbm_fast._kernels.arrays import Doubles, Floats
from qfbm_fast._kernels.threads import chunks
from qfbm_fast._memory import Buffer, Need
from qfbm_fast.noise import source as noise
from qfbm_fast.noise.seeds import SeedLike, path_key, resolve_seed
from qfbm_fast.paths.method import Use
from qfbm_fast.sampling.cursor import batch_need
from qfbm_fast.sampling.mixing import TermSlots
from qfbm_fast.sampling.reader import FrameReader
from qfbm_fast.sampling.reading_plan import members_together, plan_reading
from qfbm_fast.sampling.request import CoefficientRequest, Request

_SMALL_GROUP = 2**17  # coefficients of several members that from_normals makes in one call

_IN_PIECES = (
    "Take one time at a time with frames(), or stream to disk with write(). For long runs, use "
    "`method=Cholesky()` with them."
)
_FEWER_MODES = "Lower `lmax`."
_LESS_OF_Z = "Pass less of `z` at a time."


def _path_needs(request: Request, n_members: int, threads: int) -> list[Need]:
    """Return the memory for writing a plain process's paths straight into an array."""
    n_paths = n_members * request.mixture.n_modes
    use = Use(n_paths, threads, time_major=True)
    return [
        Need("the method's tables and buffers", request.mixture.source.nbytes(use)),
        batch_need(n_paths, _FEWER_MODES),
    ]


def _mode_slots(request: Request) -> TermSlots:
    return TermSlots(request.mixture.terms[0], request.transform_plans(1)[0].slots)


def sample_frames(
    request: Request,
    n_members: int | None,
    seed: SeedLike,
    first_member: int,
    dtype: DTypeLike,
    out: Floats | None,
    threads: int,
) -> Floats:
    """Check the arguments of a process's ``sample`` or ``coefficients``, and return the frames."""
    leading, members = noise.check_members(n_members, first_member)
    shape = (*leading, request.n_times, *request.frame_shape)
    dtype, threads = _checks.float_dtype(dtype), _checks.threads(threads)
    target = None if out is None else _checks.output(out, shape)
    dtype = dtype if target is None else target.dtype
    request.check_dtype(dtype)

    group = members_together(request, len(members))
    plan = plan_reading(request, n_members=group, dtype=dtype, threads=threads, reads_ahead=False)
    # A plain process's coefficients are its paths, so the result itself can be their block.
    paths_are_result = request.grid is None and request.mixture.is_plain and group == 1
    needs = _path_needs(request, 1, threads) if paths_are_result else plan.needs
    if target is None:
        needs.append(Buffer(shape, dtype).need("the result", _IN_PIECES))
    _memory.require_all("This sample", needs)

    resolved = resolve_seed(seed)
    target = np.empty(shape, dtype) if target is None else target
    by_member = target if leading else target[None]
    for rows in chunks(len(members), group):
        if paths_are_result:
            slots = _mode_slots(request)
            normals = slots.addressed(path_key(resolved), members[rows])
            batch = slots.batch(normals, 1, request.increments)
            request.mixture.source.sample(batch, by_member[rows.start].T, threads)
        else:
            FrameReader(plan, resolved, members[rows]).read(0, by_member[rows])
    return target if out is None else out


def coefficients_from_normals(request: CoefficientRequest, z: ArrayLike) -> Doubles:
    """Check the argument of a plain process's ``from_normals``, and return the coefficients."""
    source, n_modes, n_times = request.mixture.source, request.mixture.n_modes, request.n_times
    array = _checks.numeric_array("z", z)
    if array.shape[-2:] != (n_modes, source.n_normals):
        raise ValueError(
            f"z must end in the shape (n_modes, n_normals) = {n_modes, source.n_normals}, "
            f"got {array.shape}."
        )
    leading = array.shape[:-2]
    n_members = math.prod(leading)
    group = max(1, min(n_members, _SMALL_GROUP // (n_modes * n_times)))
    needs = [
        *_path_needs(request, group, 1),
        Buffer((n_members, n_times, n_modes)).need("the result", _LESS_OF_Z),
        Need("a copy of z in float64", _checks.conversion_bytes(array), _LESS_OF_Z),
    ]
    _memory.require_all("This sample", needs)
    request.check_dtype(np.dtype(np.float64))

    normals = _checks.real_array("z", array).reshape(n_members, n_modes, source.n_normals)
    slots, out = _mode_slots(request), np.empty((n_members, n_times, n_modes))
    for rows in chunks(n_members, group):
        count = rows.stop - rows.start
        given = noise.given(normals[rows].reshape(-1, source.n_normals))
        by_time = out[rows.start] if count == 1 else np.empty((n_times, count * n_modes))
        source.sample(slots.batch(given, count, request.increments), by_time.T, 1)
        if count > 1:
            out[rows] = by_time.reshape(n_times, count, n_modes).swapaxes(0, 1)
    check_result(out)
    return out.reshape(*leading, n_times, n_modes)
