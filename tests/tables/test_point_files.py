import pytest
from astropy.table import Table

import qfbm_fast as qf
from qfbm_fast.tables.points import read_points

CSV = "name,lat,lon\nNew York,40.7,-74.0\nQuito,-0.2,-78.5\nSydney,-33.9,151.2\n"


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode(),
        (CSV + "# Closed,1.5,2.5\n").encode(),
        CSV.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        ("Stations of 2020\n\n" + CSV.replace("lat,lon", "Latitude (deg),LONGITUDE")).encode(),
        CSV.replace("New York", '"New York, NY"').replace("-", "\N{MINUS SIGN}").encode(),
        b",lng,height,lat\n0,-74,10,40.7\n1,-78.5,,-0.2\n2,151.2,58,-33.9\n",
        b"# lon lat\n-74 40.7\n-78.5 -0.2\n151.2 -33.9\n",
    ],
)
def test_every_form_gives_the_clean_result(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    assert read_points(tmp_path / "a") == qf.Points(
        lat=[40.7, -0.2, -33.9], lon=[-74, -78.5, 151.2]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "no header"),
        (CSV.replace("lon", "x"), "named lon or lng"),
        (CSV.replace("name", "latitude"), "exactly one column"),
        (CSV.replace("lat,lon", "lon,lat"), "line 4 has '151.2' as its latitude"),
        (CSV.replace("40.7", ""), "line 2 has ''"),
        (CSV.replace("lat,", "lat (rad),"), "degrees north"),
        (CSV.replace("lon\n", "lon\n,rad,rad\n"), "'lat rad' must be in degrees"),
        (CSV.replace("lon\n", "lon [arcmin]\n"), "degrees north"),
        (CSV.replace("Quito", "#2"), "line 3 begins with a comment mark"),
        (CSV.replace("New York", "!Kung"), "line 2 begins with a comment mark"),
        (CSV + "Total,6.6,-1.3\n", "totals"),
    ],
)
def test_refusals_name_their_cause(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / "a")


def test_three_decimals_beside_whole_degrees_are_no_thousands(tmp_path):
    (tmp_path / "a").write_text("lat,lon\n52,4.895\n1,104\n")
    assert read_points(tmp_path / "a") == qf.Points(lat=[52, 1], lon=[4.895, 104])


def test_the_unit_of_a_fits_column_counts(tmp_path):
    for unit in "deg", "rad":
        table = Table({"lat": [0.5], "lon": [1.5]}, units={"lat": unit, "lon": unit})
        table.write(tmp_path / unit, format="fits")
    assert read_points(tmp_path / "deg") == qf.Points(lat=[0.5], lon=[1.5])
    with pytest.raises(ValueError, match="must be in degrees"):
        read_points(tmp_path / "rad")
