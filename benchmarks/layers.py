"""The noise of a layer: coverage, crosstalk, prediction, and qiskit-noise-learning beside it.

python -m benchmarks.layers {coverage,crosstalk,misfit,prediction,peer,wide} [DATA SETS]
"""

import resource
import sys
import time

import numpy as np
from qiskit.quantum_info import PTM
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeFez

from benchmarks.tables import Table
from qiskit_pbqst.inference.layer import fit_layer
from qiskit_pbqst.results.layer_posterior import LayerPosterior
from tests import chips
from tests.chips import WORDS, hits, line, measured, paired, random_chip


def edges_of(coupling):
    return sorted({tuple(sorted(edge)) for edge in coupling.get_edges()})


# The junction of a heavy-hex lattice, which is as much of one as a density matrix can afford.
JUNCTION = [(0, 1), (1, 2), (1, 3), (3, 4)]
GRAPHS = {
    "line of 4": line(4),
    "line of 8": line(8),
    "junction of 5": JUNCTION,
    "heavy hex of 19": edges_of(CouplingMap.from_heavy_hex(3)),
}


def chip_on(graph, gate, infidelity, rng, coherent=0.0, large=0, damping=0.0):
    """A random chip, with so many further rotations of 0.02 to 0.1 rad."""
    edges = GRAPHS[graph]
    size = np.max(edges) + 1
    chip = random_chip(paired(size, edges, gate), edges, infidelity, rng, coherent)
    places = [*((qubit,) for qubit in range(size)), *edges]
    for place in (places[each] for each in rng.integers(len(places), size=large)):
        angle = rng.choice([-1, 1]) * rng.uniform(0.02, 0.1)
        chip.errors[f"r{rng.choice(WORDS[len(place)])}", place] = angle
    for qubit in range(size * bool(damping)):
        chip.errors["damping", (qubit,)] = damping * rng.uniform(0.5, 1.5)
    return chip


def coverage(runs, rng):
    """Every other data set is planned for the true infidelity, and the rest for none."""
    families = [
        ("line of 8", "cz", 0.002, {}),
        ("line of 8", "ecr", 0.03, {}),
        ("heavy hex of 19", "ecr", 0.004, {}),
        ("heavy hex of 19", "cz", 0.02, {}),
        ("line of 4", "cz", 0.002, {"large": 3, "damping": 0.001}),
        ("line of 4", "ecr", 0.03, {"large": 3, "damping": 0.01}),
        ("junction of 5", "ecr", 0.005, {"large": 4}),
        ("junction of 5", "cz", 0.02, {"coherent": 0.5, "damping": 0.004}),
    ]
    heads = "Rates", "Angles", "Damping", "Fidelity", "False misfits"
    table = Table("Qubits", "Gate", "Infidelity", "Besides", *heads)
    for graph, gate, infidelity, others in families:
        found, misfits = [], 0
        for run in range(runs):
            chip = chip_on(graph, gate, infidelity, rng, **others)
            noise = measured(chip, rng, infidelity * (run % 2))
            found.append([np.mean(each) for each in hits(chip, noise)])
            misfits += bool(noise.diagnostics.warnings)
        shares = [f"{share:.0%}" for share in np.mean(found, axis=0)]
        table.add(graph, gate, str(infidelity), others, *shares, f"{misfits}/{runs}")


def crosstalk(runs, rng):
    """A ZZ of 0.02 rad on one edge, and no other error between gates."""
    table = Table("Qubits", "Gate", "Infidelity", "Edge", "Found", "Error bar", "Edge invented")
    for graph, gate, infidelity, edge in [
        ("line of 4", "cz", 0.002, (1, 2)),
        ("line of 4", "ecr", 0.03, (1, 2)),
        ("junction of 5", "cz", 0.03, (1, 2)),
        ("junction of 5", "ecr", 0.01, (1, 3)),
    ]:
        found = []
        for run in range(runs):
            chip, sign = chip_on(graph, gate, infidelity, rng), rng.choice([-1, 1])
            gates = [tuple(qubits) for _, qubits in chip.gates]
            chip.errors = {k: v for k, v in chip.errors.items() if not k[1][1:] or k[1] in gates}
            chip.errors["rzz", edge] = 0.02 * sign
            noise = measured(chip, rng, infidelity * (run % 2))
            budget = noise.error_budget()
            named = dict(
                zip(budget[["error", "qubits"]].apply(tuple, axis=1), budget["size"], strict=True)
            )
            false = [on for name, on in named if on[1:] and (name, on) not in chip.errors]
            found.append(
                [sign * named.get(("rzz", edge), 0) > 0, bool(false), noise.error("rzz", edge).std]
            )
        right, invented, stds = np.sum(found, axis=0)
        shares = f"{right:.0f}/{runs}", f"{stds / runs:.4f}", f"{invented:.0f}/{runs}"
        table.add(graph, gate, str(infidelity), edge, *shares)


def misfit(runs, rng):
    """An error on two qubits that share no edge."""
    table = Table("Qubits", "Error", "Pair named first", "Rates covered", "Fidelity covered")
    for graph, error, size in [
        ("line of 8", ("pauli_xz", (1, 6)), 0.001),
        ("line of 4", ("rzz", (0, 3)), 0.03),
    ]:
        found = []
        for _ in range(runs):
            chip = chip_on(graph, "cz", 0.005, rng)
            chip.errors[error] = size
            noise = measured(chip, rng, 0.005)
            rates, *_, fidelity = hits(chip, noise)
            is_named = f"first: {error[1]}" in " ".join(noise.diagnostics.warnings)
            found.append([is_named, np.mean(rates), *fidelity])
        table.add(graph, f"{error} of {size}", *(f"{x:.0%}" for x in np.mean(found, axis=0)))


def prediction(runs, rng):
    """All parities of one and of two neighbouring qubits, after 10 layers, for 8 random inputs.

    The peer is given the exact twirled noise, which is the best that a Pauli model can learn.
    """
    table = Table("Gate", "Infidelity", "Our error", "That of the Pauli model", "Ratio")
    for gate, infidelity in [("cz", 0.004), ("ecr", 0.02)] * runs:
        chip = chip_on("line of 8", gate, infidelity, rng, coherent=0.5)
        circuit = measured(chip, rng, infidelity).noisy_circuit()
        ours = [(PTM(op).data.real, on) for op, on in chips.Chip(circuit, []).gates]
        gates, noise = chips.transfer_steps(chip)
        twirled = chips.Chip(chip.layer, chip.edges)
        for (name, on), size in chip.errors.items():
            key = (f"pauli_{name[1:]}" if name[0] == "r" else name), on
            twirled.errors[key] = twirled.errors.get(key, 0) + (
                size**2 / 4 if name[0] == "r" else size
            )
        inputs = np.eye(4)[0] + np.eye(4)[rng.integers(1, 4, (8, 8))]

        def parities(steps, inputs=inputs):
            states = chips.applied(steps * 10, chips.products(inputs))
            return np.array(
                [states[(0,) * q + (slice(None),) * 2 + (0,) * (6 - q)] for q in range(7)]
            )

        truth = parities(gates + noise)
        models = ours, gates + chips.transfer_steps(twirled)[1]
        own, pauli = (float(np.sqrt(np.mean((parities(each) - truth) ** 2))) for each in models)
        table.add(gate, str(infidelity), own, pauli, own / pauli)


def rate_errors(chip, noise, table):
    """The error of each rate of a PauliLindbladMap, or of each sum that can be learnt."""
    rates = {
        (f"pauli_{word.lower()}", tuple(on)): rate for word, on, rate in noise.to_sparse_list()
    }
    rows = table[table["error"].str.startswith("pauli")]
    return chips.true_sizes(chips.Chip(chip.layer, [], rates), rows) - chips.true_sizes(chip, rows)


def peer(runs, rng):
    """Our RMS error over that of the peer's 225,280 shots, from a third of them and an eighth."""
    from benchmarks.layer_peer import learnt, program_for

    cases = [(listed, shots) for listed in (1, 0) for shots in (128, 48)]
    heads = "A third", "An eighth", "A third, unlisted", "An eighth, unlisted"
    table = Table("Qubits", "Gate", "Infidelity", "The peer's error", *heads)
    for graph, gate, infidelity in [
        ("line of 8", "cz", 0.002),
        ("line of 8", "ecr", 0.008),
        ("line of 8", "cz", 0.03),
        ("heavy hex of 19", "ecr", 0.003),
        ("heavy hex of 19", "cz", 0.015),
    ]:
        found, program = [], program_for(chip_on(graph, gate, infidelity, rng))
        for _ in range(runs):
            chip = chip_on(graph, gate, infidelity, rng)
            fits = [measured(chip, rng, listed * infidelity, shots) for listed, shots in cases]
            maps = [learnt(chip, program, rng)[0], *(each.pauli_lindblad_map() for each in fits)]
            found.append([rate_errors(chip, each, fits[0].errors()) for each in maps])
        theirs, *ours = np.sqrt(np.mean(np.square(found), axis=(0, 2))).tolist()
        table.add(
            graph, gate, str(infidelity), f"{theirs:.1e}", *(f"{x / theirs:.2f}" for x in ours)
        )


def wide(_, rng):
    """CPU seconds of the analysis, on the first qubits of a 156-qubit heavy-hex chip."""
    from benchmarks.layer_peer import learnt, program_for

    table = Table("Qubits", "Ours", "GB so far", "The peer's", "Ratio", "Error over the peer's")
    for size in 39, 78, 156:
        edges = [edge for edge in edges_of(FakeFez().coupling_map) if max(edge) < size]
        chip = random_chip(paired(size, edges), edges, 0.005, rng)
        counts, begun = chips.simulated(chip, rng, 0.005), time.process_time()
        noise = LayerPosterior(fit_layer(counts))
        errors, ours = noise.errors(), time.process_time() - begun
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        theirs, seconds = learnt(chip, program_for(chip), rng)
        norms = [
            np.linalg.norm(rate_errors(chip, m, errors))
            for m in (noise.pauli_lindblad_map(), theirs)
        ]
        table.add(size, ours, memory, seconds, seconds / ours, float(norms[0] / norms[1]))


if __name__ == "__main__":
    study, runs = globals()[sys.argv[1]], int(sys.argv[2]) if sys.argv[2:] else 40
    study(runs, np.random.default_rng(list(sys.argv[1].encode())))
