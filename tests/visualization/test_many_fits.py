"""Sweeps, and the graph of a chip."""

import itertools

import numpy as np
import pytest
import rustworkx as rx
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.spatial.distance import pdist

from qiskit_pbqst import (
    PseudoBayesProcessTomography,
    PseudoBayesTomography,
    TomographyError,
    summary_table,
)
from qiskit_pbqst.visualization import plot_chip, plot_entanglement, plot_sweep
from qiskit_pbqst.visualization.graph_layout import lay_out
from tests.visualization.support import dots_and_bars, labelled, render, words


def test_a_sweep_shows_the_reported_intervals_and_marks_what_went_wrong(posterior, mislabelled):
    figure = plot_sweep({20: mislabelled, 0.5: posterior, 90: ValueError()}, "purity", level=0.9)
    estimates = [mislabelled.purity(), posterior.purity()]
    dots, bars = dots_and_bars(figure)
    np.testing.assert_allclose(dots, [[20, estimates[0].value], [0.5, estimates[1].value]])
    np.testing.assert_allclose(bars, [each.interval(0.9) for each in estimates])
    assert list(labelled(figure, "See warnings").get_xdata()) == [20]
    assert list(labelled(figure, "No result").get_xdata()) == [90]
    assert figure.axes[0].get_xlim()[1] > 90


def test_names_stay_text_and_in_order(posterior):
    names = [r"$\nosuch{$", "=1+1", 7]
    results = dict.fromkeys(names, posterior)
    figure = plot_sweep(results, lambda each: each.expectation("ZZ"), xlabel=names[0])
    assert render(figure)
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == list(map(str, names))


def test_a_quantity_that_no_fit_has_is_an_error_and_one_that_some_have_is_not(posterior, separable):
    assert list(labelled(plot_sweep([posterior, separable]), "No result").get_xdata()) == [1]
    with pytest.raises(TomographyError, match="target"):
        plot_sweep([separable])


def test_only_pairs_whose_interval_excludes_zero_are_coloured(posterior, separable):
    results = {(7, 2): posterior, (2, 3): separable, (3, 4): ValueError(), (4, 9, 1): ValueError()}
    figure = plot_entanglement(results)
    render(figure)
    ax = figure.axes[0]
    where = {int(text.get_text()): text.get_position() for text in ax.texts}
    (coloured,) = (each for each in ax.collections if each.get_array() is not None)
    assert coloured.get_array().tolist() == [posterior.negativity([0]).value]
    np.testing.assert_allclose(coloured.get_segments(), [[where[7], where[2]]])
    dashed = labelled(figure, "Not shown to be entangled")
    np.testing.assert_allclose(dashed.get_segments(), [[where[2], where[3]]])
    assert len(labelled(figure, "No result").get_xdata()) == 1
    assert sorted(where) == [1, 2, 3, 4, 7, 9]


def coloured_edges(figure):
    (edges,) = (each for each in figure.axes[0].collections if each.get_array() is not None)
    return edges


def test_the_scale_of_a_chip_spans_its_values_and_at_least_an_interval(posterior, separable):
    figure = plot_chip({(5, 6): posterior, (8, 9): separable}, "purity")
    values = [posterior.purity().value, separable.purity().value]
    assert coloured_edges(figure).get_array().tolist() == values
    assert coloured_edges(figure).get_clim() == pytest.approx(sorted(values))
    assert figure.axes[0].get_title().endswith("on 5–6")
    alike = plot_chip({(5, 6): posterior, (8, 9): posterior})
    assert coloured_edges(alike).get_clim() == pytest.approx(posterior.fidelity().interval())


def test_a_lone_qubit_colours_its_disc_and_unmeasured_couplings_are_drawn(posterior):
    results = {(0, 1): posterior, (2,): posterior.marginal([0])}
    ax = plot_chip(results, "purity", coupling_map=[(0, 1), (2, 1), (1, 2), (2, 3)]).axes[0]
    pale, _, discs = ax.collections
    assert len(pale.get_segments()) == 2
    assert [(colour == 1).all() for colour in discs.get_facecolors()] == [True, True, False, True]


def test_a_run_is_drawn_on_its_physical_qubits():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    backend = AerSimulator(coupling_map=CouplingMap.from_line(16))
    experiment = PseudoBayesTomography(circuit, backend, [14, 13, 12], subsystems="edges")
    experiment.analysis.set_options(seed=1)
    data = experiment.run(shots=200, seed_simulator=1).block_for_results()
    for figure in plot_chip(data, "negativity"), plot_entanglement(data):
        assert sorted(text.get_text() for text in figure.axes[0].texts) == ["12", "13", "14"]
    assert plot_chip(data, "negativity").axes[0].get_title().endswith("on 14–13")


def test_a_layer_s_errors_are_drawn_on_its_edges_and_qubits(layer):
    edges = coloured_edges(plot_chip(layer, "rzz"))
    assert edges.get_array().tolist() == [layer.error("rzz", (q, q + 1)).value for q in range(3)]
    assert edges.get_clim() == pytest.approx((-0.1, 0.1), abs=0.03)
    assert not coloured_edges(plot_chip(layer, "damping")).get_array().size
    gates = coloured_edges(plot_chip(layer)).get_array().tolist()
    assert gates == [layer.fidelity(pair).value for pair in [(0, 1), (2, 3)]]
    with pytest.raises(TomographyError, match="No qubit or edge"):
        plot_chip(layer, "rzzz")


def test_a_chip_of_delays_shows_its_rates():
    circuit, backend = QuantumCircuit(2), FakeManilaV2()
    circuit.delay(20, unit="us")
    experiment = PseudoBayesProcessTomography(circuit, backend, [3, 2], subsystems="gates")
    experiment.analysis.set_options(seed=1, plot=False)
    data = experiment.run(shots=2000, seed_simulator=1).block_for_results()
    table = summary_table(data)
    wanted = [backend.qubit_properties(qubit).t2 for qubit in (3, 2)]
    assert table.T2[:2].tolist() == pytest.approx(wanted, rel=0.2)
    assert (table.index[2], table.ZZ_low.iloc[2] < 1e3) == ((0, 1), True)
    assert plot_chip(data, "T2").axes[0].get_title().endswith("on 3")
    assert coloured_edges(plot_chip(data, "ZZ")).get_array().tolist() == [table.ZZ.iloc[2] * 1e-3]


def test_a_sweep_can_show_an_error(process, repeated):
    dots, _ = dots_and_bars(plot_sweep([process, repeated], "damping"))
    assert dots[:, 1].tolist() == [each.error("damping").value for each in (process, repeated)]


def test_nothing_but_failures_still_draws():
    assert "No result" in words(plot_sweep({1: ValueError()}))
    assert render(plot_entanglement({(0, 1, 2): ValueError(), (5,): ValueError()}))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda p: plot_sweep({}), "at least one Posterior"),
        (lambda p: plot_sweep({1: 0.9}), "an exception for 1"),
        (lambda p: plot_sweep({1: p}, "fidelty"), "quantity must be one of"),
        (lambda p: plot_sweep({1: p}, lambda each: 0.9), "must return an Estimate"),
        (lambda p: plot_chip({(0, 1): p}, coupling_map=[0, 1]), "list of pairs"),
        (lambda p: plot_entanglement({"01": p}), "tuple of different qubits"),
        (lambda p: plot_entanglement({(1, 1): p}), "tuple of different qubits"),
        (lambda p: plot_entanglement({(0, 1, 2): p}), "has 2 qubit"),
    ],
)
def test_bad_input_is_named(posterior, draw, message):
    with pytest.raises(TomographyError, match=message):
        draw(posterior)


@pytest.mark.parametrize(
    "graph",
    [
        rx.generators.path_graph(100),
        rx.generators.cycle_graph(20),
        rx.generators.grid_graph(10, 12),
        rx.generators.heavy_hex_graph(7),
        rx.generators.star_graph(5),
        rx.union(rx.generators.star_graph(4), rx.generators.grid_graph(3, 3)),
    ],
)
def test_neighbours_are_close_and_no_qubits_overlap_however_they_are_numbered(graph):
    numbers = np.random.default_rng(1).permutation(len(graph))
    edges = numbers[np.array(graph.edge_list())]
    points = lay_out(len(graph), list(map(tuple, edges.tolist())))
    assert pdist(points).min() > 0.62
    assert np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1).max() < 1.5


def test_all_pairs_lie_on_a_circle():
    radii = np.linalg.norm(lay_out(12, list(itertools.combinations(range(12), 2))), axis=1)
    np.testing.assert_allclose(radii, radii[0])
