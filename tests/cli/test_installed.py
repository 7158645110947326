import os
import subprocess
import sys

from helpers import REPO


def test_the_wheel_trains_outside_the_checkout(tmp_path):
    def call(*line, **options):
        done = subprocess.run(line, capture_output=True, text=True, cwd=tmp_path, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", REPO)
    wheel, site = next(tmp_path.glob("*.whl")), tmp_path / "site"
    call(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--disable-pip-version-check",
        "-t",
        site,
        wheel,
    )
    (site / "mindstate/conf/split/only_here.yaml").write_text("name: loso")  # proves whose conf/ is read
    small = ["data.simulate.n_subjects=3", "data.simulate.n_trials=1", "features=raw", "trainer.max_epochs=1"]
    output = call(
        site / "bin/mindstate", "train", "split=only_here", *small, env=os.environ | {"PYTHONPATH": str(site)}
    )
    assert "balanced accuracy" in " ".join(output.split())
    assert len(list(tmp_path.glob("runs/*/results.json"))) == 1
