"""The pictures of a process."""

import numpy as np
import pytest
from qiskit.quantum_info import PTM, Pauli

from qiskit_pbqst import TomographyError, draw_figures
from qiskit_pbqst import visualization as pictures
from qiskit_pbqst.visualization.overview import draw_overview
from tests import channels
from tests.visualization.support import GATE, dots_and_bars, labelled, render, words

TRUTH = channels.damping(0.2).dot(GATE)


def shown(figure):
    return figure.axes[0].images[0].get_array()


def test_the_transfer_matrix_has_inputs_in_its_columns(process):
    figure = pictures.plot_process(process)
    np.testing.assert_allclose(shown(figure), PTM(TRUTH).data.real, atol=0.08)
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("Input", "Output")
    difference = shown(pictures.plot_process(process, style="difference"))
    np.testing.assert_allclose(difference, (PTM(process.mean) - PTM(GATE)).data.real, atol=1e-9)


def test_chi_gives_the_output_as_a_sum_over_paulis(process):
    real, imag = (shown(pictures.plot_process(process, None, "chi", p)) for p in ("real", "imag"))
    paulis = np.array([Pauli(letter).to_matrix() for letter in "IXYZ"])
    state = np.array([[0.7, 0.2 - 0.3j], [0.2 + 0.3j, 0.3]])
    output = np.einsum("mn,mij,jk,nkl->il", np.asarray(real + 1j * imag), paulis, state, paulis)
    np.testing.assert_allclose(output.T.ravel(), TRUTH.data @ state.T.ravel(), atol=0.04)


def test_the_pictures_of_any_fit_take_a_process(process):
    assert list(draw_figures(process, GATE)) == ["process", "fidelity", "traces"]
    assert render(draw_overview(process))
    assert "No setting stands out" in words(pictures.plot_residuals(process))
    dots, _ = dots_and_bars(pictures.plot_sweep({3: process}, "infidelity"))
    np.testing.assert_allclose(dots, [[3, 1 - process.fidelity().value]])
    assert render(pictures.plot_chip({(4,): process}, "average_gate_fidelity"))


def test_the_measured_decay_and_the_fit_follow_the_true_one(repeated):
    figure = draw_figures(repeated)["repeats"]
    dots, _ = dots_and_bars(figure)
    assert dots[:, 0].tolist() == [0, 1, 9]
    for repeats, fidelities in dots.T, labelled(figure, "Fit").get_data():
        np.testing.assert_allclose(fidelities, 0.25 + 0.75 * (1 - 0.04 / 3) ** repeats, atol=0.025)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda state, process: pictures.plot_process(state), "needs a ProcessPosterior"),
        (lambda state, process: pictures.plot_state(process), "plot_process"),
        (lambda state, process: pictures.plot_process(process, part="imag"), "is real"),
        (lambda state, process: pictures.plot_repeats(process), "needs a fit of repeats"),
        (lambda state, process: pictures.plot_sweep([process], "purity"), "has no purity"),
    ],
)
def test_a_picture_of_the_wrong_kind_is_refused(posterior, process, draw, message):
    with pytest.raises(TomographyError, match=message):
        draw(posterior, process)


def test_two_runs_of_repeats_are_overlaid(repeated):
    ax = pictures.plot_repeats(repeated, label="Before").axes[0]
    figure = pictures.plot_repeats(repeated, ax, label="After")
    first, second = (labelled(figure, f"{name}, fit").get_color() for name in ("Before", "After"))
    assert first != second == labelled(figure, "After, 95%")[0].get_color()
