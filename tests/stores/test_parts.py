"""Parts that share nothing but the store make what one `write` would."""

import itertools
import multiprocessing
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import qfbm_fast as qf
from qfbm_fast._files import disk
from qfbm_fast.sampling.frames import Frames
from qfbm_fast.stores.chunking import share
from qfbm_fast.stores.filling import Filler
from qfbm_fast.stores.folders import LocalFolder
from tests.stores.helpers import GRID, PROCESS, SPECTRUM, chunks_of_bytes, files, snapshot

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]

OPTIONS = {"n_members": 5, "seed": 1}


@pytest.fixture(autouse=True)
def three_chunks_a_member(monkeypatch):
    chunks_of_bytes(monkeypatch, 320)


@pytest.fixture
def whole(tmp_path_factory):
    """The files of one write, which also loads the kernels for every fork."""
    qf.write(path := tmp_path_factory.mktemp("whole") / "a.zarr", PROCESS, GRID, **OPTIONS)
    return files(path)


def at_once(path, parts, prepare=lambda: None, seeds=None):
    """Write some parts, each in a child that waits for the others, and return the exit codes."""
    context = multiprocessing.get_context("fork")
    barrier = context.Barrier(len(parts))

    def write(part):
        prepare()
        barrier.wait(100)
        seed = seeds[part[0]] if seeds else 1
        qf.write(path, PROCESS, GRID, part=part, **OPTIONS | {"seed": seed})

    children = [context.Process(target=write, args=[part]) for part in parts]
    for child in children:
        child.start()
    for child in children:
        child.join()
    return [child.exitcode for child in children]


def test_eight_parts_that_start_at_once_give_the_store_of_one_write(tmp_path, whole):
    for number in range(20):
        (folder := tmp_path / str(number)).mkdir()
        assert at_once(folder / "a.zarr", [(i, 8) for i in range(8)]) == [0] * 8
        assert files(folder / "a.zarr") == whole
        assert os.listdir(folder) == ["a.zarr"]


def test_parts_may_run_twice_at_once_without_locks_or_links(tmp_path, whole, monkeypatch):
    def unsupported(*arguments):
        raise OSError(524, "Unknown error 524")

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr(os, "link", unsupported)
    assert at_once(tmp_path / "a.zarr", [(0, 2), (1, 2)] * 2) == [0] * 4
    assert files(tmp_path / "a.zarr") == whole


@pytest.mark.parametrize("n_renames", [1, 9, 14])
def test_parts_that_are_killed_are_run_again(tmp_path, whole, n_renames):
    def kill_at_a_rename():
        numbers = itertools.count(1)

        def hook(event, details):
            if event == "os.rename" and next(numbers) == n_renames:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.addaudithook(hook)

    path = tmp_path / "a.zarr"
    assert -signal.SIGKILL in at_once(path, [(0, 2), (1, 2)], kill_at_a_rename)
    with pytest.raises(ValueError, match="unfinished"):
        qf.load(path)
    assert at_once(path, [(0, 2), (1, 2)]) == [0, 0]
    assert files(path) == whole
    assert os.listdir(tmp_path) == ["a.zarr"]


def test_of_parts_of_different_runs_that_start_at_once_only_one_writes(tmp_path, capfd):
    for number in range(3):
        path = tmp_path / f"{number}.zarr"
        codes = at_once(path, [(i, 3) for i in range(3)], seeds=[10, 11, 12])
        assert sorted(codes) == [0, 1, 1]
        assert capfd.readouterr().err.count("but the store has") == 2
        winner = codes.index(0)
        qf.write(
            alone := tmp_path / f"alone {number}.zarr",
            PROCESS,
            GRID,
            n_members=5,
            seed=10 + winner,
            part=(winner, 3),
        )
        assert files(path) == files(alone)


@pytest.mark.parametrize("n_parts", [2, 5, 7, 20])
def test_only_the_last_part_completes_the_store_and_no_map_is_made_twice(
    tmp_path, whole, monkeypatch, n_parts
):
    made, read, path = [], Frames.read, tmp_path / "a.zarr"

    def noting_read(frames, position, out):
        made.append((number, frames.members.start, position))
        read(frames, position, out)

    monkeypatch.setattr(Frames, "read", noting_read)
    for number in np.random.default_rng(1).permutation(n_parts).tolist():
        assert len(made) == 15 or not path.exists() or not qf.verify(path).whole
        qf.write(path, PROCESS, GRID, part=(number, n_parts), **OPTIONS)
    assert files(path) == whole
    assert sorted(chunk[1:] for chunk in made) == [(i, t) for i in range(5) for t in (0, 2, 4)]
    if n_parts <= 5:  # so that each member's paths are made by one part
        assert len({chunk[:2] for chunk in made}) == 5


@pytest.mark.parametrize("counts", [(1, 1), (1, 9), (3, 4), (16, 2)])
def test_any_number_of_shares_covers_every_chunk_once(counts):
    for n_shares in range(1, 40):
        covered, sizes = np.zeros(counts, int), []
        for number in range(n_shares):
            covered[share(counts, number, n_shares)] += 1
            sizes.append(covered[share(counts, number, n_shares)].size)
        assert (covered == 1).all()
        assert max(sizes) - min(sizes) <= counts[1]


def test_parts_share_the_lock_with_each_other_but_with_no_other_writer(tmp_path, monkeypatch):
    monkeypatch.setattr(disk, "_PATIENCE_SECONDS", 0.1)
    with disk.locked(path := tmp_path / "a.zarr", shared=True):
        qf.write(path, PROCESS, GRID, part=(0, 2), **OPTIONS)
        with pytest.raises(FileExistsError, match="Another writer"):
            qf.write(path, PROCESS, GRID, overwrite=True)
    with disk.locked(path), pytest.raises(FileExistsError, match="Another writer"):
        qf.write(path, PROCESS, GRID, part=(1, 2), **OPTIONS)


def test_a_part_stops_if_its_store_becomes_another_runs(tmp_path, monkeypatch):
    qf.write(other := tmp_path / "other.zarr", PROCESS, GRID, n_members=5, seed=2)
    path, put = tmp_path / "a.zarr", Filler.put

    def replace_and_put(filler, chunk):
        shutil.copytree(other, path, dirs_exist_ok=True)
        put(filler, chunk)

    monkeypatch.setattr(Filler, "put", replace_and_put)
    with pytest.raises(FileExistsError, match="Another writer has removed, replaced"):
        qf.write(path, PROCESS, GRID, part=(0, 2), **OPTIONS)
    assert files(path) == files(other)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.zarr", {"part": (2, 2)}, "between 0 and 1, got 2. The 2 parts are counted from 0"),
        ("a.zarr", {"part": (-1, 2)}, "between 0 and 1"),
        ("a.zarr", {"part": (0, 0)}, "number of parts"),
        ("a.zarr", {"part": "1/2"}, "must be a pair"),
        ("a.zarr", {"seed": None}, "needs `seed`"),
        ("a.zarr", {"overwrite": True}, "cannot come with `overwrite=True`"),
        ("a.zarr", {"seed": 2}, "`seed` is 2, but the store has 1"),
        ("a.zarr", {"n_members": 6}, "`n_members` is 6, but the store has 5"),
        ("a.zarr", {"name": "u"}, "`name` is u, but the store has field"),
        ("a.nc", {}, r"Only a \.zarr store can be written in parts"),
        ("a.npy", {}, r"Only a \.zarr store can be written in parts"),
    ],
)
def test_a_bad_part_is_refused_and_changes_nothing(tmp_path, name, options, message):
    qf.write(tmp_path / "a.zarr", PROCESS, GRID, part=(0, 2), **OPTIONS)
    before = snapshot(tmp_path)
    with pytest.raises((TypeError, ValueError), match=message):
        qf.write(tmp_path / name, PROCESS, GRID, **{"part": (1, 2), **OPTIONS, **options})
    assert snapshot(tmp_path) == before


def test_a_part_reads_an_array_that_another_is_just_putting(tmp_path, monkeypatch):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, part=(0, 2), **OPTIONS)
    (path / "spectrum/c/0").rename(draft := tmp_path / "on its way")
    listing = LocalFolder.listing

    def arrive_and_list(folder):
        if draft.exists():
            draft.rename(path / "spectrum/c/0")
        return listing(folder)

    monkeypatch.setattr(LocalFolder, "listing", arrive_and_list)
    with pytest.raises(ValueError, match="`seed` is 2, but the store has 1"):
        qf.write(path, PROCESS, GRID, part=(1, 2), n_members=5, seed=2)


def test_a_part_on_a_machine_that_rounds_differently_takes_the_stores_run(tmp_path, whole):
    qf.write(path := tmp_path / "a.zarr", PROCESS, GRID, part=(0, 2), **OPTIONS)
    rounded = qf.QFBM(qf.Spectrum(SPECTRUM.values * (1 + 1e-15)), 5, 0.7)
    qf.write(path, rounded, GRID, part=(1, 2), **OPTIONS)
    assert files(path) == whole


def on_loopback_only(command, **options):
    """Run a command in a network of its own, since mpirun listens on every interface it has."""
    isolated = [
        "unshare",
        "--map-root-user",
        "--net",
        "sh",
        "-c",
        f"ip link set lo up && {command}",
    ]
    return subprocess.run(isolated, capture_output=True, text=True, timeout=600, **options)


def test_the_ranks_of_mpirun_write_one_store(tmp_path, monkeypatch):
    if not all(map(shutil.which, ["mpirun", "unshare"])) or on_loopback_only("true").returncode:
        pytest.skip("needs Open MPI, and a network namespace to confine it to")
    monkeypatch.undo()  # the ranks have the usual chunks
    qf.write(tmp_path / "one.zarr", PROCESS, qf.LatLon(91, 180), max_memory="5MB", **OPTIONS)
    rank = (
        f"{shlex.quote(sys.executable)} -m qfbm_fast sample --alpha 3 --lmax 8 --hurst 0.7 "
        "--steps 5 --grid 91x180 --members 5 --max-memory 5MB --seed 1 -o a.zarr "
        "--part $OMPI_COMM_WORLD_RANK/2"
    )
    mpirun = "mpirun --allow-run-as-root --oversubscribe --bind-to none --mca plm isolated -n 2"
    result = on_loopback_only(f"{mpirun} sh -c {shlex.quote(rank)}", cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert sorted(re.findall(r"Wrote part (\d)/2", result.stderr)) == ["0", "1"]
    assert files(tmp_path / "a.zarr") == files(tmp_path / "one.zarr")
