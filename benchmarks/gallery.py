"""Draw docs/figures/gallery.png, from simulated counts."""

from pathlib import Path

import numpy as np
from qiskit.circuit.library import CZGate, RZZGate
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from benchmarks.states import draw_counts, on_each_qubit, uniform_on, with_white_noise
from qiskit_pbqst import ProcessCounts, fit, fit_many, visualization
from qiskit_pbqst.visualization.canvas import PrintableFigure
from tests import channels


def main():
    rng = np.random.default_rng(1)
    bell = uniform_on([0, 3], 2)
    pair = fit(draw_counts(on_each_qubit(bell, 0.1, 0.05), 1000, rng), target=bell, seed=1)

    noise = channels.on_each([channels.damping(0.006), channels.damping(0, 0.002)])
    gate = noise.dot(Operator(RZZGate(0.08))).dot(CZGate())
    apparatus = channels.Apparatus(2, flips=0.01, misreads=0.02)
    counts = channels.measure_repeats(gate, [0, 1, 3, 5, 9, 17], 1000, rng, apparatus)
    process = fit(ProcessCounts.from_repeats(counts, target=CZGate()), seed=1)

    edges = CouplingMap.from_heavy_hex(3, bidirectional=False).get_edges()
    pairs = {edge: with_white_noise(bell, rng.uniform(0, 0.9)) for edge in edges}
    chip = fit_many({edge: draw_counts(rho, 500, rng) for edge, rho in pairs.items()}, seed=1)

    figure = PrintableFigure((3 * 3.4, 2 * 2.9))
    panels = figure.subfigures(2, 3).flat
    visualization.plot_state(pair, style="city", ax=panels[0].add_subplot(projection="3d"))
    visualization.plot_paulis(pair, ax=panels[1].subplots())
    visualization.plot_entanglement(chip, panels[2].subplots())
    visualization.plot_process(process, ax=panels[3].subplots())
    visualization.plot_repeats(process, panels[4].subplots())
    visualization.plot_error_budget(process, ax=panels[5].subplots())
    figure.savefig(Path(__file__).parents[1] / "docs" / "figures" / "gallery.png", dpi=110)


if __name__ == "__main__":
    main()
