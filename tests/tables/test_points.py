import pytest
from astropy.table import Table

import qfbm_fast as qf
from qfbm_fast.tables.points import read_points

CSV = "name,lat,lon\nNew York,40.7,-74.0\nQuito,-0.2,-78.5\nSydney,-33.9,151.2\n"


@pytest.mark.parametrize(
    "content",
    [
        CSV + "# Closed,1.5,2.5\n",
        CSV.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
        "Stations of 2020\n\n" + CSV.replace("lat,lon", "Latitude (deg),LONGITUDE"),
        CSV.replace("New York", '"New York,\nNY"').replace("-", "\N{MINUS SIGN}"),
        CSV.replace("lon\n", "lon\n,degrees_north,degrees_east\n"),
        ",lng,height,lat\n0,-74,,40.7\n1,-78.5,,-0.2\n2,151.2,58,-33.9\n",
        "# lon lat\n-74 40.7\n-78.5 -0.2\n151.2 -33.9\n",
    ],
)
def test_every_form_gives_the_clean_result(saved, content):
    assert read_points(saved(content)) == qf.Points(
        lat=[40.7, -0.2, -33.9], lon=[-74, -78.5, 151.2]
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3,4\n", "no header"),
        (CSV.replace("name", "latitude"), "exactly one column"),
        (CSV.replace("lat,lon", "lon,lat"), "line 4 has '151.2' as its latitude"),
        (CSV.replace("40.7,-74.0", ","), "line 2 has ''"),
        (CSV.replace("40.7,-74.0", "unknown,unknown"), "'lat unknown' must be in degrees"),
        (CSV.replace("-33.9,151.2", "unknown,unknown"), "line 4 has 'unknown'"),
        (CSV.replace("lat,", "lat (rad),"), "degrees north"),
        (CSV.replace("lon\n", "lon\n,rad,rad\n"), "'lat rad' must be in degrees"),
        (CSV.replace("Quito", "#2"), "line 3 begins with a comment mark"),
        (CSV.replace("New York", "!Kung"), "line 2 begins with a comment mark"),
    ],
)
def test_no_point_is_dropped_or_moved(saved, text, message):
    with pytest.raises(ValueError, match=message):
        read_points(saved(text))


def test_three_decimals_beside_whole_degrees_are_no_thousands(saved):
    points = read_points(saved("lat,lon\n52,4.895\n1,104\n"))
    assert points == qf.Points(lat=[52, 1], lon=[4.895, 104])


def test_the_unit_of_a_fits_column_counts(tmp_path):
    for unit in "deg", "rad":
        table = Table({"lat": [0.5], "lon": [1.5]}, units={"lat": unit, "lon": unit})
        table.write(tmp_path / unit, format="fits")
    assert read_points(tmp_path / "deg") == qf.Points(lat=[0.5], lon=[1.5])
    with pytest.raises(ValueError, match="must be in degrees"):
        read_points(tmp_path / "rad")
