import math
import pickle

import numpy as np
import pytest

from qiskit_pbqst import TomographyCounts, TomographyError


def measured(zeros, shots=1000):
    return TomographyCounts({"Z": {"0": zeros, "1": shots - zeros}}).expectation("Z")


def test_numbers_scale_and_shift_an_estimate():
    z = measured(800)
    low, high = z.interval()
    assert (z * 2).interval() == (2 * z).interval() == pytest.approx((2 * low, 2 * high))
    assert (np.float64(2) * z).std == pytest.approx(2 * z.std)
    assert (z / -2 + 1).interval() == pytest.approx((1 - high / 2, 1 - low / 2))
    assert (z / 2).kind == "bias-corrected"
    assert (0 * z).interval() == (0, 0)
    with pytest.raises(TypeError):
        z * z
    with pytest.raises(TomographyError, match="finite"):
        z * math.inf


def test_a_reciprocal_maps_the_ends_of_each_interval():
    z = measured(600)
    inverse = pickle.loads(pickle.dumps(3 / z))
    for level in 0.5, 0.99:
        assert inverse.interval(level) == pytest.approx(3 / np.array(z.interval(level))[::-1])
    assert (inverse.value, inverse.std) == pytest.approx((15, 3 * z.std / 0.2**2))
    assert inverse.kind == "calibrated"
    assert (1 / inverse).interval() == pytest.approx((z / 3).interval())
    assert (inverse - 1 / measured(700)).value == pytest.approx(12.5)


def test_the_reciprocal_of_what_may_be_zero_has_no_bound():
    assert (1 / measured(505)).interval() == (-math.inf, math.inf)
    rate = (1 - measured(1000)) / 2
    time = 1 / rate
    assert time.interval() == pytest.approx((1 / rate.interval()[1], math.inf))
    assert str(time).startswith("above ")


def test_a_caveat_follows_an_estimate():
    z = measured(800).with_caveat("includes readout")
    assert (z.kind, (1 / (2 * z)).caveat) == ("bias-corrected", "includes readout")
    change = z - measured(700).doubted("the device drifted")
    assert change.kind == "posterior"
    assert str(change).endswith("(includes readout; not calibrated: the device drifted)")
    assert change.interval() == (z - measured(700)).interval()
