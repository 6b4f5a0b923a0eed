import numpy as np
import pytest
from scipy import stats

from models.multistage.samples import loss_probability, sample_cvar, sample_mean


def test_intervals_agree_with_scipy():
    values, equal = np.random.default_rng(0).normal(1, 2, 50), np.full(50, 0.02)
    mean, loss = sample_mean(values, equal, 0.9), loss_probability(values, equal, 0.9)
    assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(values, 0).confidence_interval(0.9))
    wilson = stats.binomtest(int((values < 0).sum()), 50).proportion_ci(0.9, "wilson")
    assert (loss.low, loss.high) == pytest.approx(wilson)


def test_the_interval_holds_the_true_cvar_about_as_often_as_it_says():
    truth, equal = -stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05, np.full(2000, 1 / 2000)
    samples = np.random.default_rng(0).normal(size=(400, 2000))
    cvars = [sample_cvar(sample, equal, 0.05, 0.95) for sample in samples]
    assert cvars[0].value == pytest.approx(np.sort(samples[0])[:100].mean())
    assert np.mean([cvar.low < truth < cvar.high for cvar in cvars]) == pytest.approx(0.95, abs=0.03)
