import pandas as pd
import pytest

from tests.support import DATA


@pytest.fixture(scope="session")
def mpdta():
    names = {"countyreal": "id", "year": "date", "lemp": "outcome", "first.treat": "began"}
    return pd.read_csv(DATA / "references" / "mpdta.csv").rename(columns=names)
