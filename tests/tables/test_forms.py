"""A table as people and programs save it reads like a clean one, or is refused with the cause."""

import bz2
import gzip
import io
import random
import traceback

import numpy as np
import pandas
import pytest

import qfbm_fast as qf
from qfbm_fast.tables.files import MAX_BYTES
from qfbm_fast.tables.points import read_points
from qfbm_fast.tables.series import read_series
from tests.helpers import assert_equal

DL = np.array([1200.5, 1010.25, 930.0, 880.75])
EXPECTED = np.array([0, 0, *(2 * np.pi * DL / [6, 12, 20, 30])])
CSV = "ell,Dl,EE\n2,1200.5,0.03\n3,1010.25,0.04\n4,930.0,0.02\n5,880.75,0.01\n"
BODY = CSV.partition("\n")[2]
BLANKS = BODY.replace(",", "  ")
FRAME = pandas.read_csv(io.StringIO(CSV))


def each_line(pattern, text=CSV):
    return "".join(pattern.format(line=line, n=n or "") for n, line in enumerate(text.splitlines()))


def written(save, *arrays, **options):
    save(file := io.BytesIO(), *arrays, **options)
    return file.getvalue()


FORMS = {
    "clean": CSV,
    "semicolons": CSV.replace(",", ";"),
    "tabs": CSV.replace(",", "\t"),
    "tabs beside names": each_line("{line}\tmap 12 of 30\n", CSV.replace(",", "\t")),
    "Markdown": "```\n" + each_line("| {line} |\n|---|\n", CSV.replace(",", " | ")) + "```\n",
    "tabs that align": "ell\tDl\tEE\n" + BODY.replace(",", "\t\t"),
    "blanks": CSV.replace(",", "   "),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "decimal commas and blanks": CSV.replace(",", " ").replace(".", ","),
    "thousands": CSV.replace("1200.5", '"1,200.5"').replace("1010.25", '"1,010.25"'),
    "quotes": each_line('"{line}"\n', CSV.replace(",", '","')),
    "pandas": FRAME.to_csv(),
    "R write.csv": each_line('"{n}",{line}\n'),
    "R write.table": '"ell" "Dl" "EE"\n' + each_line('"{n}" {line}\n', "\n" + BLANKS)[4:],
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "cp1252": ("Spectre mesuré en µK²\n" + CSV).encode("cp1252"),
    "cp932": ("パワースペクトル、測定\n" + CSV).encode("cp932"),
    "CR": CSV.replace("\n", "\r"),
    "empty rows": each_line("\n{line}\n,,\n"),
    "trailing separators": "ell,Dl,EE\n" + each_line("{line},\n", BODY),
    "title": "Power spectrum, 2018,\n\n" + CSV,
    "prose": "Made on 3 May 2020 from 12 maps.\nSee the paper, table 2.\n" + CSV,
    "groups and units": "Axis,Power,\nell,Dl,EE\n-,uK^2,uK^2\n" + BODY,
    "footnote": CSV + "Source: our own analysis\n",
    "upper case": CSV.upper(),
    "Fortran": CSV.replace("1200.5", "0.12005D+04").replace("930.0", "9.3+002"),
    "descending": FRAME[::-1].to_csv(index=False),
    "Planck": " # l  Dl  -dDl\n" + BLANKS,
    "CLASS": "# dimensionless total [l(l+1)/2pi] C_l's\n#\n#  1:l  2:TT  3:EE\n" + BLANKS,
    "WMAP": "# Column 1 = multipole moment l\n# Column 2 = l(l+1)/2pi * C_l, in uK^2\n" + BLANKS,
    "workbook": written(FRAME.to_excel, startrow=2, startcol=1),
    "npz": written(np.savez_compressed, Dl=DL, ell=np.arange(2, 6), note="text"),
    "npy": written(np.save, FRAME.to_records(index=False)),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(saved, form):
    assert_equal(qf.read_spectrum(saved(FORMS[form])).values, EXPECTED)


REFUSED = {
    "line 4 has 4 cells where others have 3": CSV.replace("930.0,0.02", "930.0,0.02,7"),
    "line 4 has fewer cells": CSV.replace("930.0,0.02", "0.02"),
    r"'' at l = 2 \(line 2\)": CSV.replace("1200.5", ""),
    "'about 12.5' at l = 0": "Cl\nabout 12.5\n3.5\n1.5\n",
    "'NA' at l = 0": "NA\n3.5\n1.5\n",
    "line 2 has the degree 'two'": CSV.replace("2,1200", "two,1200"),
    "line 5 has the degree 'five'": CSV.replace("5,880.75,0.01", "five,x,x"),
    "could group thousands": 'l,Dl\n2,"1,200"\n3,"1,010"\n',
    "'1.157', whose mark could": "l;Dl\n2;1.157\n3;935\n4;1.088\n",
    "names 2 columns": "l,Dl\n2,1200,5\n3,1010,25\n",
    "a bare 0": "0\n5.5\n4.5\n",
    "line 2 .* quotation mark is not closed": 'l,note,Cl\n2,",1.5\n3,",2.5\n4,a,3.5\n',
    "Keep one table": "1,2\n3,4\n5,6\n\n" + CSV,
    "line 6 is a row of totals": CSV + "Total,4021.5,0.1\n",
    "It is empty": "",
    "no table of numbers.*<html>": "<!DOCTYPE html>\n<html>",
    "Only the first sheet": written(pandas.DataFrame({"Notes": ["none"]}).to_excel, index=False),
    "not text.*BZh": bz2.compress(bytes(range(256))),
    "pickled objects": written(np.save, np.array([{}], object)),
    "never loaded": written(np.savez, cl=np.array([{}], object)),
    "damaged or unusual .npy": written(np.save, DL)[:-3],
    "damaged or unusual gzip": gzip.compress(CSV.encode())[:-9],
    "not a list or a table": written(np.save, np.ones((2, 2, 2))),
    "over the limit of 64 MB": gzip.compress(b"1.5\n" * 2**18) * 4000,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause(saved, message):
    with pytest.raises(ValueError, match=f"Cannot read .*Cl.csv as a spectrum: .*{message}"):
        qf.read_spectrum(saved(REFUSED[message]), convention="cl")


def test_a_large_file_is_refused(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 64 MB"):
        qf.read_spectrum(tmp_path / "large")


PIECES = [*'0123456789.,;:/"#-+eQ \t\n\r\0', "l", "Dl", "nan", "1e999", "\n2,", "²", "٣", "Jan"]
OTHERS = ["date,x\n31.12.23 6:00,1.5\n1.1.24 6:00,2\n", "year,month,x\n2000,1,1.5\n2000,2,3\n"]
OTHERS += ["name,lat,lon\nA,1.5,2.5\nB,3,4\n", "t x\n0.5 1\n1 3\n1.5 2\n", "1.5\n2.5\n3\n"]
TEXTS = [form for form in FORMS.values() if isinstance(form, str)] + 5 * OTHERS


@pytest.mark.parametrize("read", [qf.read_spectrum, read_series, read_points])
def test_a_damaged_file_is_read_or_gets_our_own_error(saved, read):
    rng = random.Random(1)
    for _ in range(400):
        text = rng.choice(TEXTS)
        at = rng.randint(0, len(text))
        damage = "".join(rng.choices(PIECES, k=rng.randint(0, 4)))
        text = text[:at] + damage + text[at + rng.randint(0, 30) :]
        try:
            read(saved(text))
        except ValueError as error:
            cause = error.__context__
        else:
            continue
        raised_in = traceback.extract_tb(cause.__traceback__)[-1]
        assert raised_in.line.startswith("raise "), text
        assert "qfbm_fast" in raised_in.filename, text
