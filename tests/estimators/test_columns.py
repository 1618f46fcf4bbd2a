import numpy as np
import pytest

from estimators import columns
from estimators.columns import Columns, dummies


@pytest.mark.parametrize("groups", [3, 150], ids=["few groups", "sums that stay sparse"])
def test_blocks_act_as_the_one_matrix_that_they_make_up(monkeypatch, groups):
    monkeypatch.setattr(columns, "_RUN", 70)
    rng, rows = np.random.default_rng(0), 200
    blocks = [
        rng.normal(size=(rows, 2)),
        rng.normal(size=(3, rows)).T,
        dummies(rng.integers(-1, 4, rows), rng.integers(0, 3, rows)),
        dummies(rng.integers(0, 5, rows)),
        np.empty((rows, 0)),
        rng.normal(size=(rows, 1)),
    ]
    whole = np.hstack([b if isinstance(b, np.ndarray) else b.toarray() for b in blocks])
    x, weights, by = Columns.of(blocks), rng.random(rows), np.arange(rows) % groups
    b = rng.normal(size=(whole.shape[1], 2))

    assert x.to_array() == pytest.approx(whole)
    assert x @ b == pytest.approx(whole @ b)
    assert x.products(weights) == pytest.approx(weights @ whole)
    assert x.cross_product(weights) == pytest.approx(whole.T * weights @ whole)
    assert x.sums(weights, by).to_array() == pytest.approx(np.eye(groups)[by].T * weights @ whole)
