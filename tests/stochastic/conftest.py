import numpy as np
import pytest
from scipy import stats


@pytest.fixture
def follows():
    """Asserts by a chi-squared test that whole numbers come from a law, given as scipy's or as probabilities."""

    def check(sample, law):
        counts = np.rint(sample).astype(int)
        assert np.allclose(sample, counts, rtol=0, atol=1e-9) and counts.min() >= 0
        if hasattr(law, "pmf"):
            law = law.pmf(np.arange(max(counts.max(), law.isf(1e-12)) + 1))
        assert (law[counts] > 0).all()
        # Neighbouring values are pooled into twenty classes of about equal probability.
        classes = np.minimum((np.cumsum(law) - law / 2) * 20, 19).astype(int)
        expected = np.bincount(classes, law, 20) * len(counts)
        seen = np.bincount(classes[counts], minlength=20)
        used = expected > 0
        assert stats.chi2.sf(((seen - expected)[used] ** 2 / expected[used]).sum(), used.sum() - 1) > 1e-4

    return check
