import subprocess
import sys

import pytest

import mindstate.features


@pytest.mark.parametrize("name", mindstate.features.__all__)
def test_every_listed_name_resolves(name):
    assert getattr(mindstate.features, name).__name__ == name
    assert name in dir(mindstate.features)


def test_the_wavelet_transform_comes_without_scipy_or_the_config():
    code = "import sys, mindstate.features; assert not {'scipy.signal', 'mindstate.config'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
