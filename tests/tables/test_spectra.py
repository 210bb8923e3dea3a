"""What a spectrum's columns mean: its degrees, its values and their convention."""

import numpy as np
import pandas
import pytest
from astropy.table import Table

import qfbm_fast as qf
from tests.helpers import assert_equal

healpy = pytest.importorskip("healpy", reason="healpy has no build for Windows")

DL = np.array([1200.5, 1010.25, 930.0, 880.75])
EXPECTED = np.array([0, 0, *(2 * np.pi * DL / [6, 12, 20, 30])])
PAIRS = "".join(f"{l} {value}\n" for l, value in enumerate(DL, start=2))
LIST = "".join(f"{value}\n" for value in DL)


@pytest.fixture
def read(saved):
    return lambda content, **options: qf.read_spectrum(saved(content), **options).values


def columns(*values):
    return "".join(" ".join(map(str, row)) + "\n" for row in zip(*values, strict=True))


UNSTATED = {
    "CAMB": "#  L  TT\n" + PAIRS,
    "no header": PAIRS,
    "one column": "0\n0\n" + LIST,
    "pandas": pandas.Series([0, 0, *DL]).to_csv(),
    "pandas without an index": pandas.Series([0, 0, *DL]).to_csv(index=False),
    "R": '"","x"\n' + "".join(f'"{n}",{x}\n' for n, x in enumerate([0, 0, *DL], start=1)),
    "a title of two words": "# Power spectrum\n" + PAIRS,
    "lensing amplitude": "# best fit with A_L = 1\n# L TT\n" + PAIRS,
    "confidence level": "# errors are 68% CL\n" + PAIRS,
    "a denied formula": "# raw C_l (no l(l+1)/2pi factor)\n" + PAIRS,
    "another formula": "# l(l+1) C_l\n" + PAIRS,
    "a neighbour's name": "# l TT Dl\n" + PAIRS.replace("\n", " 1.5\n"),
    "two formulas": "# l(l+1) C_l / 2pi, but (l*(l+1))**2 C_l / 2pi for PP\nl TT\n" + PAIRS,
    "two symbols": "# C_l rather than D_l\n" + PAIRS,
    "a logarithm": "l log10(Cl)\n" + PAIRS,
}


@pytest.mark.parametrize("form", UNSTATED)
def test_a_convention_is_never_guessed(read, form):
    with pytest.raises(ValueError, match="Pass `convention`"):
        read(UNSTATED[form])
    assert_equal(read(UNSTATED[form], convention="dl"), EXPECTED)


@pytest.mark.parametrize(
    ("header", "column", "divisor"),
    [
        ("l C_ell x", 0, 2 * np.pi),
        ("l Dl Cl", "cl", 2 * np.pi),
        ("l (2l+1)Cl/4pi x", 0, 2.5),
        ("# l(l+1) C_l / 2pi\n# 1:l 2:TT 3:phiphi", "phiphi", 6),
        ("# l(l+1)/2pi times C_l", 1, 6),
        ("l Dl_TT Dl_PP", "Dl_PP", 6),
        ("l Dl [l(l+1)]^2Cl/2pi", 1, 36),
        ("# (l*(l+1))**2 C_l / 2pi\nl TT PP", "PP", 36),
    ],
)
def test_a_file_may_state_its_convention(read, header, column, divisor):
    values = read(header + "\n2 1.5 1.5\n3 1.5 1.5\n", column=column)
    assert_equal(values[2], 1.5 * 2 * np.pi / divisor)


def test_a_bare_list_needs_its_convention(read):
    with pytest.raises(ValueError, match="Pass `convention`"):
        read(LIST)
    assert_equal(read(LIST, convention="cl"), DL)


def test_only_healpys_fits_tables_are_cl_by_default(tmp_path):
    healpy.write_cl(tmp_path / "cl.fits", [EXPECTED, 2 * EXPECTED])
    assert_equal(qf.read_spectrum(tmp_path / "cl.fits").values, EXPECTED)
    assert_equal(qf.read_spectrum(tmp_path / "cl.fits", column=1).values, 2 * EXPECTED)
    Table({"L": np.arange(2, 6), "TT": DL}).write(tmp_path / "dl.fits")
    with pytest.raises(ValueError, match="Pass `convention`"):
        qf.read_spectrum(tmp_path / "dl.fits")
    assert_equal(qf.read_spectrum(tmp_path / "dl.fits", convention="dl").values, EXPECTED)
    healpy.write_map(tmp_path / "map.fits", np.ones(48), dtype=float)
    with pytest.raises(ValueError, match="holds a map"):
        qf.read_spectrum(tmp_path / "map.fits")


CENTRES = np.array([47.7, 76.5, 105.9, 135.6, 165.2, 195.3, 225.2, 255.1])
NOISY = np.array([0.9, 0.31, 0.47, 0.12, 0.2, 0.053, 0.081, 0.017])
REFUSED = {
    "put two lines of 0.0 above it": "Dl\n" + LIST,
    "'model' comes first, but column 'TT'": "l,model,TT\n2,0.5,7\n3,0.25,8\n",
    "'EE' comes first, but column 'TT'": "EE,TT,l\n0.5,7,2\n0.25,8,3\n",
    "'x' may hold the degrees": "x,y\n1,0.5\n2,0.25\n",
    "'PP' is a lensing potential": "L PP\n2 6e-8\n",
    "'TE' looks like a cross-spectrum": "l TE\n2 1.5\n",
    "'y' looks like a cross-spectrum": "l y\n" + columns(range(2, 20), np.cos(range(18))),
    "leaves out l = 4": PAIRS.replace("4 930.0\n", ""),
    "line 3 has the degree '3', which is repeated": PAIRS.replace("4 930", "3 930"),
    "'47.7', .* binned": columns(CENTRES, NOISY),
    "'255.1', .* binned": columns(CENTRES[::-1], NOISY),
    "line 2 .* binned": "# Cl binned\n" + columns(CENTRES, NOISY),
    "'0.0001', which is no whole number": columns(np.geomspace(1e-4, 0.3, 8), NOISY),
    "column 1 .* may hold the degrees": columns(range(8), CENTRES, NOISY),
    "'n' may hold the degrees": "Cl,n\n0.3,2\n0.2,3\n0.1,4\n",
    "'0.25', .* one list wrapped": columns(*(np.arange(2.0, 102) ** -2).reshape(20, 5).T),
    "Transpose": columns(*[[float(l), 1 / (1 + l)] for l in range(20)]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_doubt_is_a_refusal(read, message):
    with pytest.raises(ValueError, match=message):
        read(REFUSED[message], convention="dl", clip_negative=True)


@pytest.mark.parametrize(
    "values", [NOISY, np.arange(1.0, 9) ** -3, np.full(8, 0.5), [0, 0, *CENTRES[:6]]], ids=str
)
def test_spectra_side_by_side_need_no_degrees(read, values):
    assert_equal(read(columns(values, NOISY / 1000), column=0, convention="cl"), values)


@pytest.mark.parametrize(
    "axis",
    [CENTRES, CENTRES[::-1], CENTRES[[3, 0, 6, 1, 7, 2, 5, 4]], np.repeat(CENTRES[:4], 2)],
    ids=str,
)
def test_bins_are_not_passed_over_when_a_column_is_chosen(read, axis):
    with pytest.raises(ValueError, match="binned"):
        read(columns(axis, NOISY), column=1, convention="cl")


def test_columns_by_name_and_position(read):
    text = "# 1:l 2:model 3:EE\n2 0.5 0.03\n"
    for column in 1, "EE", "ee", "3:EE":
        assert read(text, column=column, convention="cl").tolist() == [0, 0, 0.03]
    for column in 2, "BB":
        with pytest.raises(ValueError, match=r"\['2:model', '3:EE'\]"):
            read(text, column=column)


def test_bad_values_count_only_up_to_lmax(read):
    text = "l Dl\n" + PAIRS.replace("930.0", "-1").replace("880.75", "nan")
    assert_equal(read(text, lmax=3), EXPECTED[:4])
    assert_equal(read(text, lmax=4, clip_negative=True), [*EXPECTED[:4], 0])
    with pytest.raises(ValueError, match=r"l = 4 \(line 4\) is negative.*lmax=3"):
        read(text, lmax=4)
    with pytest.raises(ValueError, match="ends at l = 5"):
        read(text, lmax=6)
    with pytest.raises(ValueError, match="past the limit of l = 65534"):
        read("l Cl\n99999999 1.5\n")
