import re

import pytest
from helpers import REPO, command


@pytest.mark.parametrize("name", sorted(path.name for path in (REPO / "examples").glob("*.py")))
def test_an_example_runs_and_beats_chance(name, tmp_path):
    done = command(script=f"examples/{name}", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"unseen simulated people: ([\d.]+)", done.stdout)[1]) > 0.65
    assert [path.name for path in tmp_path.iterdir()] == ["runs"]
