import numpy as np
import pytest
from helpers import START, plan, write_study

from mindstate.config import Data, Window
from mindstate.errors import MindstateError
from mindstate.preprocess.cleaning import Layout
from mindstate.simulate.mind_monitor import write_mind_monitor
from mindstate.study.source import Entry
from mindstate.study.windows import cut_windows


@pytest.mark.parametrize("seed", range(8))
def test_windows_fill_each_span_and_cross_no_gap(seed):
    rng = np.random.default_rng(seed)
    borders = [0, *sorted(rng.choice(np.arange(1, 5000), 6, replace=False).tolist()), 5000]
    size, hop, (a, b) = 40, rng.choice([10, 20, 40]), (rng.integers(2000), rng.integers(3000, 5000))
    layouts = {"x": Layout([0, 300], [], {}, False), "y": Layout(borders, [], {}, False)}
    entries = [Entry("x", "s", "k"), Entry("y", "s", "k", start=a / 100, stop=b / 100)]
    table = cut_windows(entries, layouts, Data(), Window(seconds=0.4, overlap=1 - hop / size), 100).query(
        "recording == 'y'"
    )
    expected = [s for i in range(7) for s in range(max(a, borders[i]), min(b, borders[i + 1]) - size + 1, hop)]
    assert table["start"].tolist() == expected
    assert (table["first"] == table["start"] + 300).all()


def test_too_many_windows_are_refused_before_they_are_made():
    layouts = {"x": Layout([0, 10**11], [], {}, False)}
    with pytest.raises(MindstateError, match="past the limit of 10,000,000"):
        cut_windows([Entry("x", "s", "k")], layouts, Data(), Window(), 256)


def test_dropped_windows_are_counted_by_class_and_a_lopsided_rule_is_called_out(tmp_path):
    root = write_study(tmp_path, subjects=3)
    blinks = [(512 * i, "/muse/elements/blink") for i in range(1, 6)]
    write_mind_monitor(root / "p0_c1_0.csv", np.random.default_rng(0).normal(0, 9, (4, 3072)), START, blinks)
    study = plan(root).study
    assert study.n_cut == {"busy": 3 * 95, "calm": 3 * 95}
    assert study.dropped == {"blink": {"busy": 5 * 7, "calm": 0}}  # 0.6 s around a blink touch 7 windows
    assert any("blink rule drops windows mostly from one class" in text for text in study.warnings)
