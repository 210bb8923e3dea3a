"""A file's values land on their degrees, in their convention."""

import qfbm_fast as qf
from tests.helpers import assert_equal


def test_a_file_that_starts_at_degree_2(tmp_path):
    (tmp_path / "a").write_text("2 1.0\n3 0.0\n")
    assert qf.read_spectrum(tmp_path / "a", convention="cl").values.tolist() == [0, 0, 1, 0]


def test_dl_is_not_taken_for_cl(tmp_path):
    (tmp_path / "a").write_text("l Dl\n2 1000\n")
    assert_equal(qf.read_spectrum(tmp_path / "a").values, [0, 0, 1047.198], 5e-7)
