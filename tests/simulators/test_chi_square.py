import pytest
from scipy.stats import chi2

from deltanav_sim import chi_square


@pytest.mark.parametrize("freedom", [1, 2, 3, 6, 51, 1200, 60_000])
@pytest.mark.parametrize("odds", [1e-9, 1e-3, 0.5, 0.9995])
def test_the_limit_is_scipys(freedom, odds):
    assert chi_square.limit(freedom, odds) == pytest.approx(chi2.isf(odds, freedom), rel=1e-6)
