"""What a column means: an axis, a spectrum, a lensing potential or a cross-spectrum."""

import numpy as np
import pandas
import pytest
from astropy.table import Table

import qfbm_fast as qf
from tests.helpers import assert_equal

CENTRES = np.array([47.7, 76.5, 105.9, 135.6, 165.2, 195.3, 225.2, 255.1])
VALUES = np.array([0.9, 0.31, 0.47, 0.12, 0.2, 0.053, 0.081, 0.017])
AXES = {
    "repeated": np.tile([100.5, 150.5, 200.5, 250.5], 2),
    "each twice": np.repeat([100.5, 150.5, 200.5, 250.5], 2),
    "two sets of bins": np.array([10.5, 35.2, 90.1, 400.7, 12.5, 20.3, 130.9, 150.2]),
    "falling": CENTRES[::-1],
    "shuffled": CENTRES[[3, 0, 6, 1, 7, 2, 5, 4]],
    "with a hole": np.where(np.arange(8) == 3, np.nan, CENTRES),
    "wavenumbers": np.linspace(0.001, 0.008, 8),
    "logarithmic": np.geomspace(1e-4, 0.3, 8),
    "uneven bins, twice": np.tile([10.5, 35.2, 90.1, 400.7], 2),
    "angles from zero": np.linspace(0, 0.7, 8),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a"


def save(file, form, *columns, names="uvw"):
    named = dict(zip(names, columns, strict=False))
    with file.open("wb") as opened:
        if form == "text":
            np.savetxt(opened, np.transpose(columns))
        elif form == "titled":
            np.savetxt(opened, np.transpose(columns), header="Binned spectra")
        elif form == "pandas":
            pandas.DataFrame(named).to_csv(opened)
        elif form == "npz":
            np.savez(opened, **named)
        else:
            Table(named).write(opened, format="fits")


@pytest.mark.parametrize("form", ["text", "titled", "pandas", "npz", "fits"])
@pytest.mark.parametrize("axis", AXES)
def test_an_axis_is_never_read_as_values_nor_passed_over(file, axis, form):
    save(file, form, AXES[axis], VALUES, VALUES[::-1] / 20)
    for column in None, 0, 1:
        with pytest.raises(ValueError, match="is an axis, but holds no degrees"):
            qf.read_spectrum(file, convention="cl", column=column)


@pytest.mark.parametrize("first", [np.arange(8), np.arange(1, 9), np.full(8, 0.5)], ids=str)
def test_an_axis_behind_another_column_is_seen(file, first):
    save(file, "text", first, CENTRES, VALUES)
    for column in None, 1:
        with pytest.raises(ValueError, match="counts up like degrees or bins"):
            qf.read_spectrum(file, convention="cl", column=column)


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,power\n20000.5,3\n13333.3,2\n1000.5,1\n",
        "TT 100.5 0.9\nTT 150.5 0.6\nTT 200.5 0.4\n",
        "k,P\n0.001,0.9\n0.002,0.6\n0.003,0.7\n",
        "# Cl binned\n100.5 0.9\n150.5 0.6\n200.5 0.7\n100.5 0.8\n150.5 0.5\n200.5 0.6\n",
    ],
)
def test_words_do_not_hide_an_axis(file, text):
    file.write_text(text)
    with pytest.raises(ValueError, match="is an axis"):
        qf.read_spectrum(file, convention="cl")


def test_a_column_called_x_numbers_the_rows(file):
    file.write_text("x,y\n0,0.5\n1,0.25\n")
    assert qf.read_spectrum(file, convention="cl").values.tolist() == [0.5, 0.25]
    file.write_text("x,y\n1,0.5\n2,0.25\n")
    with pytest.warns(UserWarning, match="x = 1 is read as l = 0"):
        assert qf.read_spectrum(file, convention="cl").values.tolist() == [0.5, 0.25]
    file.write_text("x,y\n2,0.5\n3,0.25\n")
    with pytest.raises(ValueError, match="If it holds the degrees, name it l"):
        qf.read_spectrum(file, convention="cl")


POWER_LAW = np.arange(1.0, 41) ** -3
SPECTRA = {
    "power law": POWER_LAW,
    "Gaussian": np.exp(-(np.arange(40) ** 2) / 200),
    "measured": np.random.default_rng(1).chisquare(5, 40),
    "geometric": 0.5 ** np.arange(1, 41),
    "a band": 900.5 * np.exp(-((np.arange(40) - 25) ** 2) / 200),
    "white": np.full(40, 0.5),
    "rising from no dipole": np.concatenate([[0, 0], np.arange(38) * 1.37 + 0.1]),
}


@pytest.mark.parametrize("form", ["text", "pandas", "npz", "fits"])
@pytest.mark.parametrize("name", SPECTRA)
def test_spectra_side_by_side_need_no_degrees(file, name, form):
    save(file, form, SPECTRA[name], POWER_LAW / 100)
    assert_equal(qf.read_spectrum(file, convention="cl").values, SPECTRA[name])


def test_short_and_smooth_spectra_are_not_taken_for_axes(file):
    file.write_text("0.9 0.05\n0.6 0.04\n0.4 0.03\n")
    assert qf.read_spectrum(file, convention="cl").values.tolist() == [0.9, 0.6, 0.4]
    rising = 800 + np.arange(100) ** 1.6
    save(file, "text", np.arange(100), rising, rising / 70)
    assert_equal(qf.read_spectrum(file, convention="cl").values, rising)


LIKE_AN_AXIS = {
    "rising": 0.001 * np.sqrt(np.arange(1.0, 41)),
    "rising after a dip": 20.3 + 1.1 * (np.arange(40) - 5.2) ** 2,
    "falling in a line": np.linspace(0.9, 0.1, 40),
    "falling by a factor, among the multipoles": np.geomspace(3000.5, 10.5, 40),
}


@pytest.mark.parametrize("form", ["text", "titled", "npz", "fits"])
@pytest.mark.parametrize("name", LIKE_AN_AXIS)
def test_what_may_be_an_axis_or_a_spectrum_is_read_with_a_warning(file, name, form):
    save(file, form, LIKE_AN_AXIS[name], POWER_LAW / 1e6)
    with pytest.warns(UserWarning, match="like an axis, but is taken for a spectrum from l = 0"):
        assert_equal(qf.read_spectrum(file, convention="cl").values, LIKE_AN_AXIS[name])


@pytest.mark.parametrize("form", ["pandas", "npz", "fits"])
def test_the_names_of_spectra_outweigh_their_looks(file, form):
    for values in [*LIKE_AN_AXIS.values(), np.linspace(0.01, 0.4, 40)]:
        save(file, form, values, POWER_LAW, names=["Cl", "noise"])
        assert_equal(qf.read_spectrum(file).values, values)
    save(file, form, CENTRES, VALUES, names=["TT", "EE"])
    assert_equal(qf.read_spectrum(file, convention="cl").values, CENTRES)


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("5.5 1.5\n2.5 0.5\n", None, [5.5, 2.5]),
        ("noise,Cl\n0.3,0.5\n0.1,0.25\n0.2,0.125\n", "Cl", [0.5, 0.25, 0.125]),
        ("Cl,noise\n0.9,0.01\n0.3,0.02\n0.2,0.03\n0.1,0.04\n", None, [0.9, 0.3, 0.2, 0.1]),
        ("Cl,modes\n0.9,1\n0.3,3\n0.2,5\n0.1,7\n", None, [0.9, 0.3, 0.2, 0.1]),
        ("0 1 0.9\n1 3 0.3\n2 5 0.2\n3 7 0.1\n", 1, [0.9, 0.3, 0.2, 0.1]),
        ("l,a,b\n0,1.5,1\n1,3,1\n2,4.5,1\n3,6,1\n", None, [1.5, 3, 4.5, 6]),
        ("l,Cl\n0,100\n1,3.125\n", None, [100, 3.125]),
    ],
)
def test_an_orderly_column_beside_a_spectrum_does_no_harm(file, text, column, expected):
    file.write_text(text)
    assert qf.read_spectrum(file, column=column, convention="cl").values.tolist() == expected


def test_a_later_column_with_a_fields_name_is_pointed_out(file):
    file.write_text("l,model,TT\n0,0.5,7\n1,0.25,8\n")
    with pytest.warns(UserWarning, match="'model' comes first, but column 'TT' is named like"):
        assert qf.read_spectrum(file, convention="cl").values.tolist() == [0.5, 0.25]
    assert qf.read_spectrum(file, convention="cl", column="model").values.tolist() == [0.5, 0.25]


def test_row_numbers_in_fits_are_a_column_like_the_others(file):
    save(file, "fits", np.arange(1, 9), VALUES, VALUES / 20, names=["index", "TT", "EE"])
    assert_equal(qf.read_spectrum(file, column=1).values, VALUES)


def test_dates_among_a_spectrums_arrays_are_passed_over(file):
    with file.open("wb") as opened:
        np.savez(opened, made=np.array(["2024-01-31"], "datetime64[D]"), Cl=VALUES)
    assert_equal(qf.read_spectrum(file).values, VALUES)


def test_the_lensing_potential_has_a_convention_of_its_own(file):
    file.write_text("# L TT PP\n2 1000 6e-8\n")
    with pytest.raises(ValueError, match="Planck write `convention='pp'"):
        qf.read_spectrum(file, column="PP")
    assert_equal(qf.read_spectrum(file, column="PP", convention="pp").values[2], 1.047198e-8, 5e-7)
    with pytest.warns(UserWarning, match="pass convention='pp'"):
        qf.read_spectrum(file, column="PP", convention="dl")


@pytest.mark.parametrize(
    ("header", "column", "divisor"),
    [
        ("# l(l+1) C_l / 2pi\n# l TT phiphi", "phiphi", 6),
        ("l Dl_TT Dl_PP", "Dl_PP", 6),
        ("l Dl [l(l+1)]^2Cl/2pi", 1, 36),
        ("l Dl l^2(l+1)^2Cl/2pi", 1, 36),
        ("# l(l+1) C_l / 2pi, but (l*(l+1))**2 C_l / 2pi for PP\nl TT PP", "PP", 36),
        ("# l(l+1) C_l / 2pi, but (l*(l+1))**2 C_l / 2pi for PP\nl TT PP", "TT", 6),
        ("# l(l+1) C_l / 2pi, but (l*(l+1))**2 C_l / 2pi for the last column", 0, 6),
        ("l Cl_TT PP", "PP", 2 * np.pi),
    ],
)
def test_a_file_may_state_how_its_lensing_potential_is_scaled(file, header, column, divisor):
    file.write_text(header + "\n2 1.5 1.5\n3 1.5 1.5\n")
    assert_equal(qf.read_spectrum(file, column=column).values[2], 1.5 * 2 * np.pi / divisor)


def test_a_dl_beside_it_says_nothing_about_a_lensing_potential(file):
    file.write_text("l Dl PP\n2 1000 6e-8\n")
    with pytest.raises(ValueError, match="convention='pp'"):
        qf.read_spectrum(file, column="PP")


@pytest.mark.parametrize("name", ["TE", "Dl_TE", "TxE", "7:TPhi", "G-T", "unknown"])
def test_a_cross_spectrum_is_named_and_clipping_is_not_advised(file, name):
    rows = "".join(f"{l} {np.cos(l):.3f}\n" for l in range(2, 20))
    file.write_text(f"l {name}\n{rows}")
    with pytest.raises(ValueError, match="cross-spectrum, which no single field has") as refusal:
        qf.read_spectrum(file, convention="dl")
    assert "clip_negative" not in str(refusal.value)
    with pytest.warns(UserWarning, match="cross-spectrum"):
        qf.read_spectrum(file, convention="dl", clip_negative=True)


def test_a_noisy_spectrum_of_one_field_may_be_clipped(file):
    file.write_text("l BB\n" + "".join(f"{l} {np.cos(l):.3f}\n" for l in range(2, 20)))
    with pytest.raises(ValueError, match="clip_negative=True"):
        qf.read_spectrum(file, convention="dl")
