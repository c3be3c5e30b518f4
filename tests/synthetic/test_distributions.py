import numpy as np
import pytest
from scipy import stats

from qrport.synthetic.distributions import study_distributions


@pytest.mark.parametrize(("which", "skewness"), [(0, 0), (1, None), (2, 0.02), (3, -0.02)])
def test_samples_have_the_moments_asked_for(returns, which, skewness):
    r = returns.to_numpy()[:, :4]
    draws = study_distributions(r, 0.02)[which].sample(2_000_000, np.random.default_rng(0))
    sigma = r.std(axis=0, ddof=1)
    np.testing.assert_allclose(draws.mean(axis=0) / sigma, r.mean(axis=0) / sigma, atol=0.003)
    np.testing.assert_allclose(np.cov((draws / sigma).T), np.corrcoef(r.T), atol=0.01)
    if skewness is None:
        standard = (draws[:100_000, 0] - r[:, 0].mean()) / sigma[0] * np.sqrt(5 / 3)
        assert stats.kstest(standard, stats.t(5).cdf).pvalue > 0.01
    else:
        assert stats.skew(draws).mean() == pytest.approx(skewness, abs=0.004)
