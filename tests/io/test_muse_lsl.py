import numpy as np
from helpers import notes

from mindstate import read_raw


def test_real_gaps_are_where_the_timestamps_jump(real):
    path = real / "muse_mental_state/subjectb-relaxed-2.csv"
    table, raw = np.loadtxt(path, delimiter=",", skiprows=1), read_raw(path)
    np.testing.assert_allclose(raw.get_data().T * 1e6, table[:, 1:5])
    assert notes(raw) == [(i + 1, "BAD_gap") for i in np.flatnonzero(np.diff(table[:, 0]) > 0.1)]
    assert len(raw.annotations) == 9


def test_real_markers(real):
    path = real / "muse_p300/subject1/session1/data_2017-02-04-15_45_13.csv"
    markers = np.loadtxt(path, delimiter=",", skiprows=1)[:, -1]
    assert notes(read_raw(path)) == [(i, f"Marker/{markers[i]:g}") for i in np.flatnonzero(markers)]
