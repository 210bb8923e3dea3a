"""Stores in a bucket of a real S3 server, which runs in this process and listens on loopback."""

import gc
import os
import uuid
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import fsspec
import pytest
from fsspec.registry import known_implementations
from moto.server import ThreadedMotoServer

import qfbm_fast as qf
from qfbm_fast.cli import app
from qfbm_fast.stores.filling import Filler
from tests.helpers import assert_equal
from tests.stores.helpers import GRID, SPECTRUM, chunks_of_bytes, files

KEY, SECRET = "dummy-key", "dummy-secret"
OPTIONS = {"n_members": 2, "seed": 1}


def exact(n_steps=3):
    return qf.QFBM(SPECTRUM, n_steps, 0.7, dt=1, method=qf.Cholesky())


@pytest.fixture(scope="module")
def access():
    """The storage options. The environment says the same, so no client looks anywhere else."""
    server = ThreadedMotoServer("127.0.0.1", port=0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        yield {"endpoint_url": endpoint, "key": KEY, "secret": SECRET}
    server.stop()
    # Older releases of s3fs leave sessions open, which would be blamed on a later test.
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        fsspec.get_filesystem_class("s3").clear_instance_cache()
        gc.collect()


class Remote:
    """The URL of a store in a new bucket, and a user's calls on it."""

    def __init__(self, access):
        self.s3, self.access = fsspec.filesystem("s3", **access), {"storage_options": access}
        self.s3.mkdir(bucket := uuid.uuid4().hex)
        self.url = f"s3://{bucket}/runs/a.zarr"

    def write(self, **options):
        return qf.write(self.url, exact(), GRID, **self.access, **OPTIONS | options)

    def files(self):
        self.s3.invalidate_cache()
        found = self.s3.cat(self.s3.find(self.url))
        return {Path(name.partition("a.zarr/")[2]): data for name, data in found.items()}


@pytest.fixture
def remote(access, monkeypatch):
    chunks_of_bytes(monkeypatch, 320)
    return Remote(access)


@pytest.fixture
def local(tmp_path, remote):
    qf.write(tmp_path / "a.zarr", exact(), GRID, **OPTIONS)
    return tmp_path / "a.zarr"


def test_a_store_is_written_mended_extended_verified_and_loaded(remote, local):
    remote.write()
    assert remote.files() == files(local)
    assert not any(
        word.encode() in data for data in remote.files().values() for word in (KEY, SECRET)
    )
    remote.s3.rm(f"{remote.url}/field/c/1/0/0/0")
    remote.s3.pipe(f"{remote.url}/field/c/0/1/0/0", bytes(324))
    found = qf.verify(remote.url, **remote.access)
    assert (found.whole, found.missing, found.damaged) == (False, 1, 1)
    with pytest.raises(ValueError, match="holds 6 of 8 maps"):
        qf.load(remote.url, **remote.access)
    assert remote.write(resume=True, seed=None) == 1
    qf.extend(remote.url, n_members=3, n_steps=4, **remote.access)
    qf.extend(local, n_members=3, n_steps=4)
    assert remote.files() == files(local)
    assert qf.verify(remote.url, **remote.access).whole
    expected = exact(4).sample(GRID, n_members=3, seed=1)
    assert_equal(qf.load(remote.url, **remote.access).field, expected, 1e-7)


def test_two_parts_at_once(remote, local):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda number: remote.write(part=(number, 2)), range(2)))
    assert remote.files() == files(local)


def test_a_part_that_is_not_the_first_to_begin_leaves_the_root_alone(remote, monkeypatch):
    remote.write(part=(0, 2))
    before = remote.files()
    monkeypatch.setattr("qfbm_fast.stores.folders.Bucket.is_taken", lambda bucket: False)
    with pytest.raises(ValueError, match="`seed` is 2, but the store has 1"):
        remote.write(part=(1, 2), seed=2)
    with pytest.raises(FileExistsError, match="Another writer has just begun"):
        remote.write(seed=2)
    assert remote.files() == before


def test_a_cluster_writes_and_extends(remote, local):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 2}
    with (
        distributed.LocalCluster(n_workers=1, processes=True, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        remote.write(client=client)
        qf.extend(remote.url, n_steps=4, client=client, **remote.access)
    qf.extend(local, n_steps=4)
    assert remote.files() == files(local)


def test_the_command_line_takes_the_credentials_from_the_environment(remote, capsys):
    sample = "sample --alpha 3 --lmax 8 --hurst 0.7 --steps 3 --grid 5x8 --members 2 --seed 1"
    for command in [
        *(f"{sample} --part {number}/2 -o" for number in range(2)),
        *("extend --members 3", "verify", "info"),
    ]:
        app([*command.split(), remote.url], standalone_mode=False)
    printed = capsys.readouterr().out
    assert "is whole" in printed
    assert "member 3, time 4" in printed


def test_nothing_is_replaced_without_overwrite_and_only_our_own_with_it(remote, local):
    remote.write(seed=2, n_members=3)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        remote.write()
    remote.write(overwrite=True)
    assert remote.files() == files(local)
    remote.s3.pipe(f"{remote.url}/notes.txt", b"mine")
    with pytest.raises(FileExistsError, match=r"holds notes\.txt"):
        remote.write(overwrite=True)
    assert len(remote.files()) == len(files(local)) + 1


def test_a_writer_stops_when_another_replaces_its_store(remote, local, monkeypatch):
    put = Filler.put

    def replace_and_put(filler, chunk):
        monkeypatch.setattr(Filler, "put", put)
        remote.write(overwrite=True)
        put(filler, chunk)

    monkeypatch.setattr(Filler, "put", replace_and_put)
    with pytest.raises(FileExistsError, match="Another writer has removed, replaced"):
        remote.write(seed=2)
    assert remote.files() == files(local)


def test_the_requests_to_find_missing_chunks_do_not_grow_with_their_number(remote, monkeypatch):
    requests, call = [], type(remote.s3)._call_s3

    def count(system, method, *arguments, **keywords):
        requests.append(method)
        return call(system, method, *arguments, **keywords)

    def requests_of_a_part(n_members):
        remote.url = remote.url.replace("runs", f"runs/{n_members}")
        remote.write(n_members=n_members, part=(0, n_members))
        requests.clear()
        remote.write(n_members=n_members, part=(1, n_members))
        return sorted(requests)

    monkeypatch.setattr(type(remote.s3), "_call_s3", count)
    assert requests_of_a_part(3) == requests_of_a_part(300)
    assert requests.count("put_object") == 2


def calls(url, **options):
    yield lambda: qf.write(url, exact(), GRID, **options)
    yield lambda: qf.extend(url, n_members=3, **options)
    yield lambda: qf.load(url, **options)
    yield lambda: qf.verify(url, **options)


def test_a_missing_bucket_is_named_and_not_made(remote):
    for call in calls("s3://no-such-bucket/a.zarr", **remote.access):
        with pytest.raises(FileNotFoundError, match=r"no-such-bucket/a\.zarr.*bucket"):
            call()
    assert not remote.s3.exists("no-such-bucket")


def test_refused_credentials_are_named_and_not_quoted(remote, monkeypatch):
    remote.write()
    before = remote.files()
    with monkeypatch.context() as patch:
        patch.setattr("moto.settings.INITIAL_NO_AUTH_ACTION_COUNT", 0)  # it knows no key at all
        for call in calls(remote.url, **remote.access):
            with pytest.raises(PermissionError, match="credentials were refused") as refusal:
                call()
            assert KEY not in str(refusal.value)
            assert SECRET not in str(refusal.value)
    assert remote.files() == before


def test_a_missing_package_is_named_and_a_password_is_not(monkeypatch):
    absent = {"class": "absent_package.FileSystem", "err": "Install absent_package"}
    monkeypatch.setitem(known_implementations, "absent", absent)
    for call in calls("absent://me:hunter2@bucket/a.zarr"):
        with pytest.raises(ImportError, match=r"^absent://bucket/a\.zarr: Install absent_package"):
            call()


@pytest.mark.parametrize(
    ("path", "options", "message"),
    [
        ("memory://b/a.nc", {}, r"Only a \.zarr store can be written to a URL"),
        ("memory://b/a.npy", {}, r"Only a \.zarr store can be written to a URL"),
        ("unheard-of://b/a.zarr", {}, "Protocol not known"),
        (Path("memory://me:hunter2@b/a.zarr"), {}, "is a URL.*as text"),
        ("a.zarr", {"storage_options": {"key": KEY}}, "`storage_options` are for a URL"),
        ("memory://b/a.zarr", {"storage_options": "hunter2"}, "must be a dictionary"),
    ],
)
def test_bad_urls_are_refused(tmp_path, monkeypatch, path, options, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises((OSError, TypeError, ValueError), match=message) as refusal:
        qf.write(path, exact(), GRID, **options)
    assert "hunter2" not in str(refusal.value)
    assert not any(tmp_path.iterdir())


def test_a_file_url_is_a_local_name(tmp_path):
    qf.write((tmp_path / "a b.nc").as_uri(), exact(), GRID)
    assert qf.verify(tmp_path / "a b.nc").whole
