"""Noisy layers, and two simulators of their twirled circuits that share nothing with the model."""

import functools
import itertools
from dataclasses import dataclass, field

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Clifford, Pauli, SuperOp
from scipy.linalg import expm

from qiskit_pbqst.experiment.layer_arguments import checked_gates, layer_of
from qiskit_pbqst.experiment.planning.layer import automatic_depths, twirls_for
from qiskit_pbqst.inference.layer import fit_layer
from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.results.layer_posterior import LayerPosterior

WORDS = {size: [*map("".join, itertools.product("xyz", repeat=size))] for size in (1, 2)}
# Whether two letters commute, as a sign.
SIGNS = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]], np.float32)


@dataclass
class Chip:
    """A layer with its errors, as {(name, qubits): size}, and those of preparation and readout."""

    layer: QuantumCircuit
    edges: list
    errors: dict = field(default_factory=dict)
    preparation: np.ndarray = 0.0
    misread: np.ndarray = 0.0  # Indexed (what is there, qubit).

    @property
    def size(self):
        return self.layer.num_qubits

    @property
    def gates(self):
        layer = self.layer
        return [(each.operation, [layer.find_bit(q).index for q in each.qubits]) for each in layer]

    def misreading(self, bits, rng):
        chances = np.broadcast_to(self.misread, (2, self.size))
        return bits ^ (rng.random(bits.shape) < np.where(bits, chances[1], chances[0]))


def line(size):
    return list(itertools.pairwise(range(size)))


def paired(size, edges, gate="cz"):
    """A gate on each edge that is still free, and the other qubits idle."""
    layer, busy = QuantumCircuit(size), set()
    for pair in edges:
        if busy.isdisjoint(pair):
            getattr(layer, gate)(*pair)
            busy.update(pair)
    return layer


def random_chip(layer, edges, infidelity, rng, coherent=0.0, apparatus=1.0):
    """Log-normal rates, which favour Z. Between gates there is ZZ, and one in ten of the rest."""
    gates = [tuple(sorted(qubits)) for _, qubits in Chip(layer, edges).gates]
    errors = {}
    for place in [*((q,) for q in range(layer.num_qubits)), *edges]:
        for word in WORDS[len(place)]:
            weight = {"z": 3, "zz": 2}.get(word, 1) * rng.lognormal(-0.245, 0.7)
            if len(place) == 1 or place in gates or word == "zz" or rng.random() < 0.1:
                rate = infidelity * weight / 20
                errors[f"pauli_{word}", place] = (1 - coherent) * rate
                if coherent:
                    errors[f"r{word}", place] = rng.choice([-2, 2]) * np.sqrt(coherent * rate)
    size = layer.num_qubits
    misread = apparatus * rng.uniform([[0.005], [0.01]], [[0.03], [0.05]], (2, size))
    return Chip(layer, edges, errors, apparatus * rng.uniform(0, 0.02, size), misread)


@functools.cache
def generator(name, places, size):
    """The transfer matrix of one term of a Lindbladian on so many qubits."""
    eye = np.eye(2**size)

    def pauli(word):
        letters = dict(zip(places, word.upper(), strict=True))
        return Pauli("".join(letters.get(q, "I") for q in reversed(range(size)))).to_matrix()

    if name[0] == "r":
        whole = -0.5j * (np.kron(eye, pauli(name[1:])) - np.kron(pauli(name[1:]).T, eye))
    else:
        jump = (pauli("x") + 1j * pauli("y")) / 2 if name == "damping" else pauli(name[6:])
        loss = jump.conj().T @ jump / 2
        whole = np.kron(jump.conj(), jump) - np.kron(eye, loss) - np.kron(loss.T, eye)
    return PTM(SuperOp(whole)).data.real


def transfer_steps(chip):
    """The gates, and the errors of each qubit and pair, in halves so that no order favours one."""
    gates = [(PTM(gate).data.real, qubits) for gate, qubits in chip.gates]
    pairs = sorted({qubits for _, qubits in chip.errors if len(qubits) == 2})
    sums = {}
    for (name, qubits), size in chip.errors.items():
        home = next((pair for pair in pairs if {*qubits} <= {*pair}), qubits)
        strength = -np.log1p(-size) if name == "damping" else size
        term = strength * generator(name, tuple(map(home.index, qubits)), len(home))
        sums[home] = sums.get(home, 0) + term
    halves = [(expm(total / 2), home) for home, total in sums.items()]
    return gates, halves + halves[::-1]


def applied(steps, states):
    """States are Pauli coefficients, indexed (qubit 0, qubit 1, ..., circuit)."""
    for matrix, qubits in steps:
        moved = np.moveaxis(states, qubits[::-1], range(len(qubits)))
        moved = (matrix.astype(states.dtype) @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
        states = np.moveaxis(moved, range(len(qubits)), qubits[::-1])
    return states


def as_matrix(steps, size):
    eye = np.eye(4**size, dtype=np.float32)
    return applied(steps, eye.reshape(*(4,) * size, -1)).reshape(eye.shape)


def products(factors):
    """From (circuit, qubit, letter) to the product over qubits, indexed (letters..., circuit)."""
    first, *others = factors.transpose(1, 2, 0)
    return functools.reduce(lambda left, right: left[..., None, :] * right, others, first)


def dense_shots(chip, layer, twirls, shots, rng):
    """{twirl: bits}, from the whole density matrix. `layer` gives each twirl's Pauli gates."""
    size, steps = chip.size, [*itertools.chain(*transfer_steps(chip))]
    if size <= 5:
        steps = [(as_matrix(steps, size), range(size)[::-1])]
    found = {}
    for depth, group in itertools.groupby(twirls, lambda twirl: twirl.depth):
        own = {twirl: twirl.choices(layer) for twirl in group}
        paulis = np.array([each.paulis(layer) for each in own.values()])
        lengths = 1 - 2 * np.broadcast_to(chip.preparation, size)[:, None]
        inputs = np.eye(4)[0] + lengths * np.eye(4)[[each.prepared for each in own.values()]]
        states = products(inputs.astype(np.float32) * SIGNS[paulis[:, 0]])
        for step in range(depth):
            states = applied(steps, states) * products(SIGNS[paulis[:, step + 1]])
        for state, (twirl, choices) in zip(np.moveaxis(states, -1, 0), own.items(), strict=True):
            chances = state[np.ix_(*([0, axis] for axis in choices.measured))].astype(float)
            chances = applied([(np.array([[1, 1], [1, -1]]), [q]) for q in range(size)], chances)
            chances = chances.clip(0).ravel()
            drawn = rng.choice(chances.size, shots, p=chances / chances.sum())
            found[twirl] = chip.misreading(drawn[:, None] >> np.arange(size)[::-1] & 1 > 0, rng)
    return found


def stim_gates(gates):
    """A circuit of (Clifford, qubits)."""
    lines = []
    for clifford, qubits in gates:
        for step in stim_steps(tuple(clifford.to_labels())):
            on = [str(qubits[target.value]) for target in step.targets_copy()]
            lines.append(" ".join([step.name, *on]))
    return stim.Circuit("\n".join(lines))


@functools.cache
def stim_steps(labels):
    images = [stim.PauliString(label[0] + label[:0:-1]) for label in labels]
    half = len(images) // 2
    return stim.Tableau.from_conjugated_generators(xs=images[:half], zs=images[half:]).to_circuit()


def stim_layer(chip):
    """One noisy application, for a chip with only Pauli errors."""
    circuit = stim_gates((Clifford(gate), qubits) for gate, qubits in chip.gates)
    return circuit + stim.Circuit(
        "\n".join(
            f"E({-np.expm1(-2 * rate) / 2}) " + " ".join(map("{}{}".format, name[6:].upper(), on))
            for (name, on), rate in chip.errors.items()
        )
    )


def stim_start(chip):
    flips = np.broadcast_to(chip.preparation, chip.size)
    return stim.Circuit("\n".join(f"X_ERROR({flip}) {q}" for q, flip in enumerate(flips)))


def stim_shots(chip, layer, twirls, shots, rng):
    """As `dense_shots`, at any width. Under Pauli errors, one twirling gate stands for all."""

    def along(axes):
        gates = ["I", "H", "H_YZ", "I"]
        return stim.Circuit("\n".join(f"{gates[axis]} {q}" for q, axis in enumerate(axes)))

    noisy, start, found = stim_layer(chip), stim_start(chip), {}
    end = stim.Circuit("M " + " ".join(map(str, range(chip.size))))
    for twirl in twirls:
        own = twirl.choices(layer)
        net = own.frames[-1] ^ layer.remainder * (twirl.depth // layer.period % 2)
        pauli = stim.Circuit("\n".join(f"{'IXYZ'[each]} {q}" for q, each in enumerate(net)))
        whole = (
            start + along(own.prepared) + noisy * twirl.depth + pauli + along(own.measured) + end
        )
        bits = whole.compile_sampler(seed=int(rng.integers(2**63))).sample(shots)
        found[twirl] = chip.misreading(bits, rng)
    return found


def simulated(chip, rng, listed=0.0, shots=128, num_circuits=576, simulator=None):
    """The counts of the experiment's own design, for a backend that lists this infidelity."""
    is_pauli = all(name.startswith("pauli") for name, _ in chip.errors)
    layer = layer_of(checked_gates(chip.layer), range(chip.size), chip.edges, None)
    depths = automatic_depths(listed, layer.period)
    twirls = twirls_for(depths, layer.period, num_circuits, int(rng.integers(2**31)))
    simulator = simulator or (stim_shots if is_pauli else dense_shots)
    return LayerCounts.from_bits(layer, simulator(chip, layer, twirls, shots, rng))


def measured(*arguments, **options):
    return LayerPosterior(fit_layer(simulated(*arguments, **options)))


def true_sizes(chip, table):
    """The truth of each row of errors()."""
    rows = zip(table["error"], table["qubits"], table["alike"], strict=True)
    sums = [[(name, qubits), *alike] for name, qubits, alike in rows]
    return np.array([sum(chip.errors.get(part, 0) for part in parts) for parts in sums])


def true_fidelity(chip):
    if all(name.startswith("pauli") for name, _ in chip.errors):
        return np.prod([(1 + np.exp(-2 * rate)) / 2 for rate in chip.errors.values()])
    return as_matrix(transfer_steps(chip)[1], chip.size).diagonal().mean(dtype=float)


def hits(chip, noise, level=0.9):
    """For rates, angles, damping and the fidelity, whether each interval holds the truth."""
    table, found = noise.errors(), {"p": [], "r": [], "d": []}
    truths = true_sizes(chip, table)
    for name, qubits, truth in zip(table["error"], table["qubits"], truths, strict=True):
        low, high = noise.error(name, qubits).interval(level)
        found[name[0]].append(low <= truth <= high)
    low, high = noise.fidelity().interval(level)
    return *found.values(), [low <= true_fidelity(chip) <= high]
