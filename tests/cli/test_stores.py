"""`qfbm info`, `verify` and `extend`."""

import re

import pytest

import qfbm_fast as qf
from tests.helpers import ROOT, assert_equal

SAMPLE = "sample --alpha 3 --lmax 4 --hurst 0.7 --steps 5"


def first_chunk(store):
    return min(file for file in (store / "field/c").rglob("*") if file.is_file())


def test_an_unfinished_store_is_described_and_resumed(qfbm, info, tmp_path):
    qfbm(f"{SAMPLE} --seed 3,1 -o a.zarr")
    facts = info("a.zarr")
    assert [facts[name] for name in ("state", "seed", "hurst")] == ["complete", "3,1", "0.7"]
    first_chunk(tmp_path / "a.zarr").unlink()
    assert re.match("it .*--resume", info("a.zarr")["state"])
    assert "--resume" in qfbm("plot a.zarr -o a.png", 2)
    assert "Seed: 3,1" in qfbm(f"{SAMPLE} --resume -o a.zarr")


def test_a_store_of_format_1_is_described(info):
    facts = info(str(ROOT / "tests/stores/format_1/lat_lon.nc"))
    assert (facts["state"], facts["format_version"]) == ("complete", "1")


def test_verify_exits_with_1_for_one_flipped_bit(qfbm, tmp_path):
    qfbm(f"{SAMPLE} -o a.zarr")
    assert "whole" in qfbm("verify a.zarr")
    chunk = first_chunk(tmp_path / "a.zarr")
    content = bytearray(chunk.read_bytes())
    content[300] ^= 1
    chunk.write_bytes(content)
    assert "--resume" in qfbm("verify a.zarr", 1)
    qfbm(f"{SAMPLE} --resume -o a.zarr")
    qfbm("verify a.zarr")


def test_extend_gives_the_larger_run(qfbm):
    qfbm(f"{SAMPLE} --dt 1 --method cholesky --members 2 --seed 1 --dtype float64 -o a.zarr")
    assert "member 3, time 10" in qfbm("extend a.zarr --members 3 --steps 9")
    process = qf.QFBM(qf.Spectrum.power_law(3, 4), 9, 0.7, dt=1, method=qf.Cholesky())
    assert_equal(qf.load("a.zarr").field, process.sample(qf.GaussLegendre(5), n_members=3, seed=1))


def test_extend_refuses_in_flags(qfbm):
    qfbm(f"{SAMPLE} --members 2 -o a.zarr")
    assert "--method cholesky" in qfbm("extend a.zarr --steps 9", 2)
    assert "--members" in qfbm("extend a.zarr --members 1", 2)


@pytest.mark.parametrize("command", ["info b.nc", "plot b.nc -o b.png"])
def test_a_changed_copy_is_not_taken_for_the_original(qfbm, command):
    qfbm(f"{SAMPLE} -o a.zarr")
    data = qf.load("a.zarr").compute()
    for copy in data.sortby("lat"), data.isel(time=[1, 2]), data.drop_vars("spectrum"):
        copy.to_netcdf("b.nc", engine="h5netcdf")
        assert "by another program" in qfbm(command, 2)


def test_info_says_how_a_spectrum_would_be_read(info, tmp_path):
    (tmp_path / "camb").write_text("# L TT PP\n2 1000 6e-8\n3 900 6e-8\n")
    assert info("camb")["convention"].startswith("unknown")
    assert info("camb --convention dl")["A_2"] == "1047.198"
    assert "--convention pp" in info("camb --column PP --convention dl")["as it stands"]
    assert info("camb --column PP --convention pp")["A_2"] == "1.047198e-08"


@pytest.mark.parametrize(
    ("text", "kind", "fact", "value"),
    [
        ("year,level\n622,11.5\n624,10.25\n625,9\n", "series file", "series", "3 values and 1 gap"),
        ("date,a,b\n2024-01-01,1.5,2\n2024-01-02,3,4\n", "series file", "as it stands", "--column"),
        ("l,Cl\n2,11.5\n3,10.25\n", "spectrum file", "A_3", "10.25"),
        ("lat,lon\n2,11.5\n3,10.25\n", "points file", "points", "Points"),
        ("11.5\n10.25\n", "table", "series", "2 values"),
    ],
)
def test_info_says_what_a_table_holds(info, tmp_path, text, kind, fact, value):
    (tmp_path / "a").write_text(text)
    said = info("a")
    assert next(iter(said)) == kind
    assert value in said[fact]


def test_info_gives_the_spectrum_of_a_process_that_has_one(info):
    process = qf.QFBM(qf.Spectrum.power_law(3, 3), 2, 0.7)
    qf.write("one.zarr", process, qf.LatLon(3, 4))
    qf.write("sum.zarr", process + process, qf.LatLon(3, 4))
    assert info("one.zarr")["spectrum"] == repr(process.spectrum)
    assert "spectrum" not in info("sum.zarr")


def test_parts_in_flags(qfbm, info):
    command = f"{SAMPLE} --members 2 --grid 361x720 -o a.zarr"
    assert "--part needs --seed" in qfbm(f"{command} --part 0/2", 2)
    for part, message in ("2/2", "counted from 0"), ("/2", "like 3/50"), ("1", "like 3/50"):
        assert message in qfbm(f"{command} --seed 1 --part {part}", 2)
    assert "Wrote part 1/2 of a.zarr: in all 2 x" in qfbm(f"{command} --seed 1 --part 1/2")
    assert "holds 6 of 12 maps" in info("a.zarr")["state"]
    assert "the parts that have not ended" in qfbm("verify a.zarr", 1)
    qfbm(f"{command} --seed 1 --part 0/2")
    assert info("a.zarr")["state"] == "complete"


def test_a_stream_is_of_one_member_of_the_ensemble(qfbm):
    qfbm(f"{SAMPLE} --seed 1 --members 3 --dtype float64 -o a.zarr")
    qfbm(f"{SAMPLE} --seed 1 --member 2 -o a.stream")
    assert_equal(list(qf.Stream.load("a.stream")), qf.load("a.zarr").field[2])
    assert "--member must be" in qfbm(f"{SAMPLE} --member -1 -o b.stream", 2)
    assert "is for a .stream" in qfbm(f"{SAMPLE} --member 2 -o b.zarr", 2)
    assert "--part is for stores" in qfbm(f"{SAMPLE} --seed 1 --part 0/2 -o b.stream", 2)
