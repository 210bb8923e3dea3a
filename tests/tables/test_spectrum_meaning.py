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
    "logarithmic and falling": np.geomspace(3000.5, 10.5, 8),
    "angles from zero": np.linspace(0, 0.7, 8),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a"


def save(file, form, *columns):
    named = dict(zip("uvw", columns, strict=False))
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
        "# Power spectrum\n0.001 0.9\n0.002 0.6\n0.003 0.7\n",
    ],
)
def test_words_do_not_hide_an_axis(file, text):
    file.write_text(text)
    with pytest.raises(ValueError, match="is an axis"):
        qf.read_spectrum(file, convention="cl")


def test_a_column_called_x_is_the_axis(file):
    file.write_text("x,y\n1,0.5\n2,0.25\n")
    assert qf.read_spectrum(file, convention="cl").values.tolist() == [0, 0.5, 0.25]


POWER_LAW = np.arange(1.0, 41) ** -3
SPECTRA = {
    "power law": POWER_LAW,
    "Gaussian": np.exp(-(np.arange(40) ** 2) / 200),
    "measured": np.random.default_rng(1).chisquare(5, 40),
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


def test_the_names_of_spectra_outweigh_their_looks(file):
    file.write_text("TT,EE\n0.5,1\n1.5,1\n2.5,1\n")
    assert qf.read_spectrum(file, convention="cl").values.tolist() == [0.5, 1.5, 2.5]


def test_the_lensing_potential_has_a_convention_of_its_own(file):
    file.write_text("# L TT PP\n2 1000 6e-8\n")
    with pytest.raises(ValueError, match="Planck write convention='pp'"):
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
    ],
)
def test_a_file_may_state_how_its_lensing_potential_is_scaled(file, header, column, divisor):
    file.write_text(header + "\n2 1.5 1.5\n")
    assert_equal(qf.read_spectrum(file, column=column).values[2], 1.5 * 2 * np.pi / divisor)


def test_its_neighbours_say_nothing_about_a_lensing_potential(file):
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
