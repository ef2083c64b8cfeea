"""The pictures of one posterior show the numbers that it reports."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from qiskit.quantum_info import Pauli, pauli_basis

from qiskit_pbqst import TomographyError
from qiskit_pbqst.visualization import (
    plot_eigenvalues,
    plot_fidelity,
    plot_paulis,
    plot_state,
    plot_traces,
)
from qiskit_pbqst.visualization.city import draw_city
from qiskit_pbqst.visualization.matrices import basis_ticks, draw_matrix, pooled, signed_scale
from tests.visualization.support import RHO, dots_and_bars, labelled, render, words


@pytest.mark.parametrize(("part", "take"), [("real", np.real), ("imag", np.imag), ("abs", abs)])
def test_heat_maps_show_the_mean_and_its_difference_from_the_target(posterior, part, take):
    mean = posterior.mean.data
    for style, matrix in {"heatmap": mean, "difference": mean - RHO}.items():
        figure = plot_state(posterior, style=style, part=part)
        np.testing.assert_allclose(figure.axes[0].images[0].get_array(), take(matrix), atol=1e-12)
        assert "|10⟩" in words(figure)


def test_a_city_has_a_wire_frame_only_with_a_target(posterior, separable):
    figures = [plot_state(each, style="city") for each in (posterior, separable)]
    assert [len(figure.axes[0].collections) for figure in figures] == [2, 1]
    assert figures[0].axes[0].get_zlim() == pytest.approx((RHO.real.min(), RHO.real.max()))
    assert render(figures[0]) != render(figures[1])


def test_a_crowded_city_keeps_the_basis_states_that_matter_and_says_so():
    ket = np.eye(16)[[1, 2, 4, 8]].sum(axis=0) / 2
    w = 0.9 * np.outer(ket, ket) + 0.1 * np.eye(16) / 16
    ax = Figure().add_subplot(projection="3d")
    assert "4 of 16 basis states; other entries ≤ 0.007" in draw_city(ax, w[None], np.real, "01")
    assert [tick.get_text() for tick in ax.get_xticklabels()][::3] == ["|0001⟩", "|1000⟩"]
    assert draw_city(ax, np.full((1, 16, 16), 1 / 16), np.real, "01") == ""


def test_zero_is_white_a_small_entry_is_not_and_a_sign_survives_in_grey():
    values = np.zeros((8, 8))
    values[0, 0], values[1, 1], values[2, 5] = 1, 0.05, -0.5
    ax = Figure().subplots()
    colours = draw_matrix(ax, values, "01", signed_scale(values)).to_rgba(values)
    assert colours[7, 7].min() > 0.99
    assert colours[1, 1].min() < 0.9
    (minus,) = ax.collections[0].get_segments()
    np.testing.assert_allclose(minus.mean(axis=0), [5, 2])


def test_pooling_keeps_a_lone_entry_and_its_sign():
    matrix = np.full((256, 256), 1e-3)
    matrix[5, 255] = -0.5
    expected = np.full((64, 64), 1e-3)
    expected[1, 63] = -0.5
    np.testing.assert_array_equal(pooled(matrix, 64), expected)


def test_photons_are_labelled_by_polarisation():
    assert basis_ticks(4, "HV", most=8)[1] == ["|HH⟩", "|HV⟩", "|VH⟩", "|VV⟩"]
    assert basis_ticks(1024, "HV", most=4)[1] == ["|HHH…H⟩", "|VHH…H⟩", "|VVV…V⟩"]


def test_the_fidelity_is_drawn_as_it_is_reported(posterior):
    estimate, figure = posterior.fidelity(), plot_fidelity(posterior, level=0.9)
    band = labelled(figure, "90% interval")
    assert (band.get_x(), band.get_x() + band.get_width()) == pytest.approx(estimate.interval(0.9))
    ax = figure.axes[0]
    heights = {tick.get_text(): tick.get_position()[1] for tick in ax.get_yticklabels()}
    at_ends = np.interp(estimate.interval(0.68), *labelled(figure, "each level").get_data())
    np.testing.assert_allclose(at_ends, heights["68%"], atol=1e-3)


def test_each_pauli_stands_over_its_name_beside_the_targets(posterior, separable):
    figure = plot_paulis(posterior)
    labels = [tick.get_text() for tick in figure.axes[0].get_xticklabels()]
    assert labels == pauli_basis(2).to_labels()[1:]
    wanted = [np.trace(RHO @ Pauli(label).to_matrix()).real for label in labels]
    np.testing.assert_allclose(labelled(figure, "Target").datavalues, wanted, atol=1e-12)
    np.testing.assert_allclose(dots_and_bars(figure)[0][:, 1], wanted, atol=0.2)
    _, bars = dots_and_bars(plot_paulis(separable, paulis=np.array(["zi", "XY"]), level=0.8))
    np.testing.assert_allclose(bars[0], separable.expectation("ZI").interval(0.8))


def test_the_eigenvalues_stand_against_those_of_a_mixed_target(posterior):
    figure = plot_eigenvalues(posterior, np.diag([0.1, 0.4, 0.3, 0.2]))
    np.testing.assert_allclose(labelled(figure, "Target").get_ydata(), [0.4, 0.3, 0.2, 0.1])
    dots, bars = dots_and_bars(figure)
    estimates = posterior.eigenvalues()
    np.testing.assert_allclose(dots[:, 1], [each.value for each in estimates])
    np.testing.assert_allclose(bars, [each.interval() for each in estimates], atol=1e-12)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda p: plot_state(p, style="bars"), "style must be one of"),
        (lambda p: plot_state(p, part="phase"), "part must be one of"),
        (lambda p: plot_state(p, style="difference"), "needs a target"),
        (lambda p: plot_state(p, style="city", ax=Figure().subplots()), "projection='3d'"),
        (lambda p: plot_state(p, ax=Figure().subplots(2)), "one Matplotlib Axes"),
        (lambda p: plot_state(p.mean), "Expected a Posterior"),
        (lambda p: plot_traces(p, "entropy"), "quantity must be one of"),
        (lambda p: plot_paulis(p, paulis="XX"), "list of labels"),
        (lambda p: plot_paulis(p, paulis=["XXX"]), "wrong size"),
        (plot_fidelity, "target"),
    ],
)
def test_bad_input_is_named(separable, draw, message):
    with pytest.raises(TomographyError, match=message):
        draw(separable)
