import re

import pytest
from helpers import MUSE, REPO, command
from matplotlib.image import imread

pytestmark = pytest.mark.slow


def test_the_brainflow_loop_classifies_the_synthetic_board(riemann_run, tmp_path):
    flags = ["--channels", ",".join(MUSE), "--seconds", 4, "--plot", tmp_path / "live.png"]
    done = command(riemann_run.path, *flags, script="examples/brainflow_loop.py")
    assert done.returncode == 0, done.stderr
    stops = re.findall(r"([\d.]+) s  inconclusive  \{'busy': [\d.e-]+, 'calm'", done.stdout)
    assert stops[:2] == ["1.0", "1.5"]
    assert imread(tmp_path / "live.png").std() > 0


@pytest.mark.parametrize(
    "name", sorted({path.name for path in (REPO / "examples").glob("*.py")} - {"brainflow_loop.py"})
)
def test_an_example_runs_and_beats_chance(name, tmp_path):
    done = command(script=f"examples/{name}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"unseen simulated people: ([\d.]+)", done.stdout)[1]) > 0.65
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
    assert imread((tmp_path / "runs" / name).with_suffix(".png")).std() > 0  # the gallery's picture
