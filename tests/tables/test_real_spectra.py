import numpy as np
import pytest

import qfbm_fast as qf

PLANCK = "COM_PowerSpect_CMB-TT-full_R3.01.txt"


@pytest.mark.parametrize(
    ("pattern", "stated", "a_2", "a_220"),
    [
        ("*minimum-theory*", False, 1064.717, 0.7405087),
        (PLANCK, True, 236.5567, 0.8236402),
        ("camb_lensedCls.dat", False, 1184.695, 0.7207571),
        ("class_*", True, 1.446537e-10, 9.961876e-14),
        ("single_column_Cls", False, 1958.648, 0.6466496),
    ],
)
def test_text_files(spectra, pattern, stated, a_2, a_220):
    (path,) = spectra.glob(pattern)
    values = qf.read_spectrum(path, lmax=220, convention=None if stated else "dl").values
    np.testing.assert_allclose(values[[2, 220]], [a_2, a_220], rtol=5e-7)
    if not stated:
        with pytest.raises(ValueError, match="does not say which convention"):
            qf.read_spectrum(path)


def test_fits(spectra):
    values = qf.read_spectrum(spectra / "healpix_cl_wmap_W_IQU_lmax64.fits").values
    assert (values.size, values[2]) == (65, pytest.approx(4.898943e-05))


@pytest.mark.parametrize(
    ("pattern", "message"), [(PLANCK, "l = 2302"), ("*binned*", "is binned"), ("*.edg", "wrapped")]
)
def test_refusals(spectra, pattern, message):
    with pytest.raises(ValueError, match=message):
        qf.read_spectrum(*spectra.glob(pattern), convention="dl")
