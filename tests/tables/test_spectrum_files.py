import bz2
import gzip
import io
import lzma
import pickle
import random
import traceback
import zipfile

import healpy
import numpy as np
import pandas
import pytest

import qfbm_fast as qf
from qfbm_fast.tables.reader import MAX_BYTES
from tests.helpers import assert_equal

DL = np.array([1200.5, 1010.25, 930.0, 880.75])
EXPECTED = np.array([0, 0, *(2 * np.pi * DL / [6, 12, 20, 30])])
CSV = "ell,Dl,EE\n2,1200.5,0.03\n3,1010.25,0.04\n4,930.0,0.02\n5,880.75,0.01\n"
BODY = CSV.partition("\n")[2]
TABLE = BODY.replace(",", "  ")
PAIRS = "".join(f"{l} {value}\n" for l, value in enumerate(DL, start=2))


def each_line(pattern, text=CSV):
    return "".join(pattern.format(line=line, n=n or "") for n, line in enumerate(text.splitlines()))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "Cl.csv"  # the name must decide nothing
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return qf.read_spectrum(path, **options).values

    return read


def saved(save, *arrays, **named):
    save(file := io.BytesIO(), *arrays, **named)
    return file.getvalue()


FRAME = pandas.read_csv(io.StringIO(CSV))
FORMS = {
    "clean": CSV,
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", " | "),
    "blanks": CSV.replace(",", "   "),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and blanks": CSV.replace(",", " ").replace(".", ","),
    "quoted decimal commas": each_line('"{line}"\n', CSV.replace(",", '";"'))
    .replace(".", ",")
    .replace(";", ","),
    "thousands": CSV.replace("1200.5", '"1,200.5"').replace("1010.25", '"1,010.25"'),
    "quotes": each_line('"{line}"\n', CSV.replace(",", '","')),
    "rows in one cell": each_line('"{line}"\n', "l Dl EE\n" + TABLE),
    "pandas": FRAME.to_csv(),
    "pandas twice": pandas.read_csv(io.StringIO(FRAME.to_csv())).to_csv(),
    "R write.csv": each_line('"{n}",{line}\n'),
    "R write.table": '"ell" "Dl" "EE"\n' + each_line('"{n}" {line}\n', "\n" + TABLE)[4:],
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16 without a mark": CSV.encode("utf-16-be"),
    "Windows code page": ("Spectre mesuré en µK²\n" + CSV).encode("cp1252"),
    "CRLF": CSV.replace("\n", "\r\n"),
    "CR": CSV.replace("\n", "\r"),
    "empty rows": each_line("\n{line}\n,,\n"),
    "trailing separators": each_line("{line},\n"),
    "title": "Power spectrum, 2018,\n\n" + CSV,
    "prose": "Made on 3 May 2020 from 12 maps.\nSee the paper, table 2.\n" + CSV,
    "footnote": CSV + "Source: our own analysis\n",
    "upper case": CSV.upper(),
    "lower case": CSV.lower(),
    "Fortran": CSV.replace("1200.5", "0.12005D+04").replace("930.0", "9.3d2"),
    "degrees as floats": "# l Dl\n" + "".join(f"{l + 2:e} {v:e}\n" for l, v in enumerate(DL)),
    "degrees last": FRAME[["Dl", "EE", "ell"]].to_csv(index=False),
    "descending": FRAME[::-1].to_csv(index=False),
    "Planck": " # l  Dl  -dDl\n" + TABLE,
    "CLASS": "# dimensionless total [l(l+1)/2pi] C_l's\n#\n#  1:l  2:TT  3:EE\n" + TABLE,
    "WMAP": "# Column 1 = multipole moment l\n# Column 2 = mean value of TT power spectrum,"
    " l(l+1)/2pi * C_l, units = uK^2\n# Column 3 = error\n" + TABLE,
    "a title of two words": "# Dl [muK^2]\n" + PAIRS,
    "npz": saved(np.savez_compressed, Dl=DL, ell=np.arange(2, 6), note="text"),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "npy in gzip": gzip.compress(saved(np.save, FRAME.to_records(index=False)), mtime=0),
    "structured npy": saved(np.save, FRAME.to_records(index=False)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, form):
    assert_equal(read(FORMS[form]), EXPECTED)


UNSTATED = {
    "CAMB": "#  L  TT  EE\n" + TABLE,
    "header without a mark": "L TT EE\n" + TABLE,
    "no header": TABLE,
    "one column": "0\n0\n" + "".join(f"{value}\n" for value in DL),
    "pandas series": pandas.Series([0, 0, *DL]).to_csv(),
    "npy list": saved(np.save, np.array([0, 0, *DL], ">f4")),
    "npy table": saved(np.save, FRAME.to_numpy()),
    "pandas series without index": pandas.Series([0, 0, *DL]).to_csv(index=False),
    "pandas without names": pandas.DataFrame(FRAME.to_numpy()).to_csv(index=False),
    "pandas without degrees": pandas.DataFrame(np.outer([0, 0, *DL], [1, 0.01, 0])).to_csv(
        index=False
    ),
    "a title of two words": "# Power spectrum\n" + PAIRS,
    "lensing amplitude": "# best fit with A_L = 1\n# L TT\n" + PAIRS,
    "confidence level": "# errors are 68% CL\n" + PAIRS,
    "a denied formula": "# raw C_l (no l(l+1)/2pi factor)\n" + PAIRS,
    "a formula to apply": "# C_l; multiply by l(l+1)/2pi to get D_l\n" + PAIRS,
    **{name: f"l {name}\n{PAIRS}" for name in ("log10(Cl)", "sqrt(Cl)", "l2Cl", "l.l.1.Cl.2pi")},
    "another formula": "# l(l+1) C_l\n" + TABLE,
    "another power": "# [l(l+1)]^(3/2) C_l / 2pi\n" + TABLE,
}


@pytest.mark.parametrize("form", UNSTATED)
def test_a_convention_is_never_guessed(read, form):
    with pytest.raises(ValueError, match="CAMB and Planck write dl"):
        read(UNSTATED[form])
    assert_equal(read(UNSTATED[form], convention="dl"), EXPECTED)


def test_conventions(read):
    assert read("3\n2\n1\n").tolist() == read("C_ell\n3\n2\n1\n").tolist() == [3, 2, 1]
    assert read("l,Dl,Cl\n1,5,7\n", column="cl").tolist() == [0, 7]
    assert read("l,Dl\n1,5\n", convention="cl").tolist() == [0, 5]
    assert_equal(read("l,v\n0,1\n1,3\n", convention="degree"), [4 * np.pi] * 2)
    assert read("Cl\n1,5\n0,25\n").tolist() == [1.5, 0.25]


def test_a_dl_at_degree_zero_is_not_dropped_silently(read):
    with pytest.warns(UserWarning, match="If the list starts at l = 2"):
        assert read("Dl\n1000.5\n900.5\n")[0] == 0


def test_columns_by_name_and_position(read):
    for column in 1, "EE", "ee", "3:EE":
        assert read(FORMS["CLASS"], column=column, convention="cl")[2] == 0.03
    for column in 2, "BB":
        with pytest.raises(ValueError, match="2:TT"):
            read(FORMS["CLASS"], column=column)


def test_bad_values_count_only_up_to_lmax(read):
    text = CSV.replace("930.0", "-1").replace("880.75", "nan")
    assert_equal(read(text, lmax=3), EXPECTED[:4])
    assert_equal(read(text, lmax=4, clip_negative=True), [*EXPECTED[:4], 0])
    with pytest.raises(ValueError, match=r"l = 4 \(line 4\) is negative.*lmax=3"):
        read(text, lmax=4)
    with pytest.raises(ValueError, match="ends at l = 5"):
        read(text, lmax=6)


def test_healpy_fits(tmp_path):
    healpy.write_cl(tmp_path / "cl.fits", [EXPECTED, 2 * EXPECTED])
    assert_equal(qf.read_spectrum(tmp_path / "cl.fits").values, EXPECTED)
    assert_equal(qf.read_spectrum(tmp_path / "cl.fits", column=1).values, 2 * EXPECTED)
    healpy.write_map(tmp_path / "map.fits", np.ones(48), dtype=float)
    with pytest.raises(ValueError, match="holds a map"):
        qf.read_spectrum(tmp_path / "map.fits")


def test_a_packed_file_is_held_to_the_limit_once_unpacked(read, tmp_path):
    healpy.write_cl(tmp_path / "cl.fits.gz", EXPECTED)
    assert_equal(qf.read_spectrum(tmp_path / "cl.fits.gz").values, EXPECTED)
    megabyte = gzip.compress(b"1.5\n" * 2**18)
    with pytest.raises(ValueError, match="unpacks to over the limit of 64 MB"):
        read(megabyte * 4000)


def test_a_file_that_starts_at_degree_2(read):
    assert read("2 1.0\n3 0.0\n", convention="cl").tolist() == [0, 0, 1, 0]
    assert_equal(read("l Dl\n2 1000\n"), [0, 0, 1047.198], 5e-7)


def test_a_name_may_begin_at_home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a").write_text(CSV)
    assert_equal(qf.read_spectrum("~/a").values, EXPECTED)
    with pytest.raises(ValueError, match="is a URL"):
        qf.read_spectrum("s3://bucket/a")


def wrapped(values):
    return "\r\n".join("\t".join(map(str, values[at : at + 5])) + "\t" for at in range(0, 99, 5))


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("xl/workbook.xml", "<workbook/>")


REFUSED = {
    "gap: l = 4 is missing": CSV.replace("4,930.0,0.02\n", ""),
    "l = 3 is repeated": CSV.replace("4,930", "3,930"),
    "line 1 .* binned": "47.7 1479.3\n76.4 2034.9\n105.9 2955.3\n",
    "line 3 .* binned": CSV.replace("3,1010", "3.5,1010"),
    "ragged: line 4": CSV.replace("930.0,0.02", "930.0,0.02,7"),
    r"'' at l = 2 \(line 2\)": CSV.replace("1200.5", ""),
    "'about 12.5' at l = 0": "Cl\nabout 12.5\n3.5\n1.5\n",
    "'NA' at l = 0": "NA\n3.5\n1.5\n",
    "could group thousands": 'l,Dl\n2,"1,200"\n3,"1,010"\n',
    "names 2 columns": "l,Dl\n2,1200,5\n3,1010,25\n",
    "wrapped 5 values": wrapped(1 / np.arange(2.0, 101) ** 2),
    "list wrapped": wrapped(1 / np.arange(2.0, 102) ** 2),
    "a bare 0": "0\n5.5\n4.5\n",
    "'Cl' is named like a spectrum": "l,n_modes,Cl\n2,5,0.3\n3,7,0.2\n",
    "'n' counts up like degrees": "Cl,n\n0.3,2\n0.2,3\n0.1,4\n",
    "Transpose": saved(np.savetxt, [np.arange(20), np.ones(20)]),
    "empty": "",
    "no table of numbers": "Dear colleague,\nhere it is.\n",
    "binary file": bytes(range(256)) * 9,
    "a picture": b"\x89PNG\r\n",
    "web page": "<!DOCTYPE html>\n<p>1 2</p>",
    "workbook": saved(workbook),
    "a pickle": pickle.dumps([1.0, 2.0], 4),
    "pickled objects": saved(np.save, np.array([{}], object)),
    "never loaded": saved(np.savez, cl=np.array([{}], object)),
    "damaged": saved(np.save, DL)[:-3],
    "damaged archive": gzip.compress(CSV.encode())[:-9],
    "packed twice": gzip.compress(gzip.compress(CSV.encode())),
    "a bzip2 archive. Unpack it": bz2.compress(CSV.encode()),
    "an xz archive. Unpack it": lzma.compress(CSV.encode()),
    "not a list or a table": saved(np.save, np.ones((2, 2, 2))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause(read, message):
    with pytest.raises(ValueError, match=f"Cannot read .*Cl.csv as a spectrum: .*{message}"):
        read(REFUSED[message], convention="cl")


def test_limits(read, tmp_path):
    rows = [f"{l} 1.5\n" for l in range(70_000)]
    assert read("".join(rows), lmax=65534).size == 65535
    with pytest.raises(ValueError, match="Pass `lmax`"):
        read("".join(rows))
    with pytest.raises(ValueError, match="rising degree"):
        read("".join(rows[::-1]), lmax=10, convention="cl")
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 64 MB"):
        qf.read_spectrum(tmp_path / "large")


PIECES = [*'0123456789.,;"#-+eD \t\n\r\0', "l", "Dl", "nan", "1e999", "\n2,", "²", "٣", "sep=;"]
CONTENTS = [c.encode() if isinstance(c, str) else c for c in [*FORMS.values(), *UNSTATED.values()]]


def noise(rng):
    """Return random bytes, or random pieces of a table."""
    if rng.random() < 0.3:
        return rng.randbytes(rng.randrange(40))
    return "".join(rng.choices(PIECES, k=rng.randrange(60))).encode()


def damaged_file(rng):
    content = rng.choice(CONTENTS)
    for _ in range(rng.randint(1, 3)):
        at, cut = rng.randint(0, len(content)), rng.randint(0, 9)
        content = content[:at] + noise(rng)[: rng.randint(0, 6)] + content[at + cut :]
    return content


@pytest.mark.filterwarnings("ignore:In .*Cl.csv, ")
def test_any_bytes_give_a_spectrum_or_our_own_error(read):
    rng = random.Random(1)
    for make in [damaged_file, noise] * 1000:
        content, convention = make(rng), rng.choice([None, "cl", "dl", "degree", "pp"])
        try:
            values, message = read(content, convention=convention), None
        except ValueError as error:
            message = f"{error} {origin(error.__context__)}"
        if message is None:
            assert np.all(np.isfinite(values) & (values >= 0)), content
        else:
            assert message.startswith("Cannot read"), content
            assert message.endswith(" raise"), content


def origin(error):
    """Return "raise" if our own statement raised an error, and not some library's call."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    return last.line.split()[0] if "qfbm_fast" in last.filename else last.filename
