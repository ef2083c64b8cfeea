"""How much of a fidelity's variance is put down to the readout calibration."""

import numpy as np
import pytest

from qiskit_pbqst import fit

COUNTS = {"X": {"0": 2500, "1": 2500}, "Y": {"0": 2500, "1": 2500}, "Z": {"0": 4250, "1": 750}}


def fitted(readout):
    return fit(COUNTS, readout=readout, target=[1, 0], seed=1, progress=False)


@pytest.mark.parametrize("shots", [500, 50_000])
def test_the_share_and_its_remedy_are_in_the_summary_and_the_report(shots):
    wrong, right = shots // 10, 9 * shots // 10
    posterior = fitted({"0": {"0": right, "1": wrong}, "1": {"0": wrong, "1": right}})
    # The fidelity is (0.85 − 0.1) / 0.8, and the two rates weigh as it and its complement do.
    of_calibration = (0.9375**2 + 0.0625**2) * 0.09 / shots
    expected = of_calibration / (of_calibration + 0.85 * 0.15 / 5000)
    share = posterior.fidelity().calibration_share
    assert share == pytest.approx(expected, abs=0.02)
    for text in repr(posterior), posterior.report():
        assert f"gives {share:.0%} of the" in text
        assert ("calibration_shots" in text) == (expected > 0.5)


def test_rates_that_are_taken_as_exact_have_no_share():
    posterior = fitted(np.array([[0.9, 0.1], [0.1, 0.9]]))
    assert posterior.fidelity().calibration_share == 0
    assert "Calibration" not in repr(posterior)
