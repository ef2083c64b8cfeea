"""Coverage and false alarms of ``subsystems="gates"``, where neighbours act on each other.

python -m benchmarks.gate_crosstalk [data sets] [family...]

Each data set has its own noise, its own errors of preparation and readout, and its own angles.
Each qubit also has a wrong Z rotation. A wrong X rotation, which one family has, does not commute
with the ZZ, so it tests whether the fit notices that its model fails.
"""

import sys
import warnings

import numpy as np
from qiskit.circuit.library import CXGate, CZGate, ECRGate, IGate, RXGate, RZGate, RZZGate, SXGate
from qiskit.quantum_info import Operator, process_fidelity

from benchmarks.repeats import LEVEL, apparatus, covers, noisy
from benchmarks.tables import Table
from tests.channels import on_each
from tests.layers import Layer, analysed

REPEATS, SCORE = [0, 1, 5, 17], 1.645
CZ, IDLE, ECR = CZGate(), IGate(), ECRGate()
#: The gates in a line, the range of the ZZ between them, the repeats and the shots.
FAMILIES = {
    "Two CZ": ([CZ, CZ], (0.02, 0.08), REPEATS, 1000),
    "RZZ and two spectators": ([IDLE, RZZGate(0.7), IDLE], (0.02, 0.08), REPEATS, 200),
    "Four idles": ([IDLE] * 4, (0.02, 0.15), REPEATS, 1000),
    "CZ and a spectator, with RX errors": ([CZ, IDLE], (0.02, 0.08), REPEATS, 1000),
    "CZ and a spectator, no repeats": ([CZ, IDLE], (0.1, 0.5), None, 1000),
    "Four idles, no repeats": ([IDLE] * 4, (0.1, 1.0), None, 4000),
    "Two ECR": ([ECR, ECR], (0.06, 0.06), REPEATS, 200),
    "Three SX": ([SXGate()] * 3, (0.06, 0.06), REPEATS, 1000),
    "CZ and two spectators, no ZZ": ([IDLE, CZ, IDLE], (0, 0), REPEATS, 200),
    "CX, SX and a spectator, no ZZ": ([CXGate(), SXGate(), IDLE], (0, 0), REPEATS, 200),
}


def trial(gates, sizes, repeats, shots, most_rx, seed):
    """Lists of what held: for each fidelity, each angle, and each gate's verdict."""
    rng, groups, couplings, start = np.random.default_rng(seed), {}, {}, 0
    for gate in gates:
        qubits = tuple(range(start, start + gate.num_qubits))
        idle = Operator(np.eye(2**gate.num_qubits))
        turns = [
            Operator(RZGate(rng.normal(0, 0.02))) & RXGate(rng.uniform(0, most_rx)) for _ in qubits
        ]
        groups[qubits] = gate, noisy(idle, rng.uniform(0.002, 0.01), 0, rng) & on_each(turns)
        if start:
            couplings[start - 1, start] = rng.choice([-1, 1]) * rng.uniform(*sizes)
        start += gate.num_qubits
    # Without repeats, errors of preparation and readout would count against the gates.
    layer = Layer(groups, couplings, repeats, apparatus(start, rng) if repeats else None)
    rows, posteriors = analysed(layer, shots, rng)
    fidelities = {group: each.fidelity() for group, each in posteriors.items()}
    rows = rows[(rows.name == "rzz") & (rows.kind == "calibrated")]
    return (
        [
            covers(each, process_fidelity(layer.truth[group], Operator(groups[group][0])))
            for group, each in fidelities.items()
            if each.kind != "posterior"
        ],
        [abs(r.value.n - couplings.get(r.edge, 0)) < SCORE * r.value.s for r in rows.itertuples()],
        [bool(each.counts.provenance.disturbed_by) for each in posteriors.values()],
        [
            not (each.diagnostics.fits_data or each.counts.provenance.disturbed_by)
            for each in posteriors.values()
        ],
    )


def main(size=100, *chosen):
    table = Table(
        *("Layer", "Shots", "Data sets", f"Fidelities covered at {LEVEL:.0%}", "Angles covered"),
        *("Gates that name a neighbour", "Other misfits"),
    )
    for place, (name, family) in enumerate(FAMILIES.items()):
        if not chosen or str(place) in chosen:
            most_rx = 0.02 * ("RX" in name)
            trials = [trial(*family, most_rx, [24, place, k]) for k in range(int(size))]
            found = map(np.concatenate, zip(*trials, strict=True))
            table.add(
                name, family[-1], size, *(f"{each.sum():.0f} of {each.size}" for each in found)
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
