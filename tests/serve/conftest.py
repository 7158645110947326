import pandas as pd
import pytest
from serving import serving


@pytest.fixture(scope="package")
def server(riemann_run, tmp_path_factory):
    with serving(riemann_run.path, tmp_path_factory.mktemp("serve"), "--max-mb", 20) as started:
        yield started


@pytest.fixture(scope="package")
def dead_electrode(study, tmp_path_factory):
    table = pd.read_csv(study / "p0_c0_0.csv")
    table.loc[table["RAW_TP9"].notna(), "RAW_TP9"] = 800.0
    path = tmp_path_factory.mktemp("dead") / "dead.csv"
    table.to_csv(path, index=False)
    return path
