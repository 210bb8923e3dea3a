"""The one rule for file names."""

from pathlib import Path

import pytest

from qfbm_fast._files.file_names import resolve_file


@pytest.mark.parametrize("kind", [str, Path, str.encode])
def test_only_a_home_folder_is_special(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert resolve_file(kind("~/c.csv")) == tmp_path / "home" / "c.csv"
    for name in "~run.zarr", "a::b.zarr", "a/~/b", "$HOME.nc", "[1]*.csv", "c:d.npy":
        assert resolve_file(kind(name)) == tmp_path / name


@pytest.mark.parametrize(
    "name", ["s3://bucket/a.zarr", Path("gs://bucket/a.zarr"), "zip::file:///a.zarr"]
)
def test_a_url_is_refused(name):
    with pytest.raises(ValueError, match="is a URL"):
        resolve_file(name)


@pytest.mark.parametrize("name", ["", "a\0b", None, 3])
def test_what_is_no_name_is_refused(name):
    with pytest.raises((TypeError, ValueError), match="must be a file name"):
        resolve_file(name)
