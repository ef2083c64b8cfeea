"""Instruments from simulated counts: coverage, error beside maximum likelihood, time beside pyGSTi.

python -m benchmarks.instruments [coverage] [error] [peer] [--runs 200] [--only TEXT]

Each data set has a truth of its own: decay of up to 5% during the readout, up to 2% error in
preparation, and 1 to 5% error in the last readout.
"""

import argparse
import time
import warnings
from collections import defaultdict

import numpy as np
from qiskit.circuit.library import RZGate, SGate
from qiskit.quantum_info import Choi, Pauli, Statevector, SuperOp
from scipy.optimize import minimize

from benchmarks import instrument_circuits as circuits
from benchmarks.replicates import covers, quiet_fit
from benchmarks.tables import Table
from tests import channels, instruments
from tests.instruments import ONE, ZERO

REPEATS = (0, 1, 2, 4)
PARITIES = np.eye(4) * [[[1, 0, 0, 1]], [[0, 1, 1, 0]]]


def measurement(rng, error=0.03):
    share = rng.uniform(0.2, 0.5)
    decay, turn = rng.uniform(0, min(2 * error, 0.05)), rng.normal(0, 0.02)
    return instruments.measurement(2 * error * share, 2 * error * (1 - share), decay, turn)


def misreading(rng):
    return instruments.measurement(*rng.uniform(0.005, 0.08, 2), 0)


def flipping(rng):
    misread = instruments.assignment(*rng.uniform(0.005, 0.08, 2))
    return instruments.read([ZERO, ONE], misread, channels.depolarising(1, rng.uniform(0, 0.02)))


def resetting(rng):
    return channels.depolarising(1, rng.uniform(0, 0.02)).data @ circuits.RESET @ measurement(rng)


def parity(rng):
    noise = channels.on_each([channels.damping(*rng.uniform(0, 0.01, 2)) for _ in range(2)])
    return instruments.read(PARITIES, instruments.assignment(*rng.uniform(0.005, 0.08, 2)), noise)


def beside(rng):
    neighbour = SuperOp(RZGate(0.1)).compose(channels.damping(0, 0.02))
    return instruments.product(measurement(rng), [neighbour.data])


#: For each family: its truth, the ideal Kraus operators, and its share of the runs.
FAMILIES = {
    "0.5% misread": (lambda rng: measurement(rng, 0.005), [ZERO, ONE], 1),
    "3% misread": (measurement, [ZERO, ONE], 1),
    "8% misread": (lambda rng: measurement(rng, 0.08), [ZERO, ONE], 1),
    "No decay": (misreading, [ZERO, ONE], 1),
    "Flips both ways": (flipping, [ZERO, ONE], 1),
    "With reset": (resetting, [ZERO, np.eye(2, k=1)], 1),
    "Parity": (parity, PARITIES, 0.5),
    "Beside a neighbour": (beside, [np.kron(np.eye(2), each) for each in (ZERO, ONE)], 0.5),
    "Two qubits": (
        lambda rng: instruments.product(measurement(rng), measurement(rng)),
        [*map(np.diag, np.eye(4))],
        0.25,
    ),
    "Teleportation": (
        lambda rng: np.array([
            channels.damping(*rng.uniform(0, 0.05, 2)).data @ instruments.superop(pauli / 2)
            for pauli in (Pauli(letter).to_matrix() for letter in "IZXY")
        ]),
        [Pauli(letter).to_matrix() / 2 for letter in "IZXY"],
        1,
    ),
    "Repetition code": (lambda rng: CODE, [SGate().to_matrix(), *np.zeros((3, 2, 2))], 1),
}  # fmt: skip
CODE = circuits.true_blocks(circuits.repetition_code(), [0], [0])


def simulate(family, repeats, shots, rng, most_flips=0.02):
    """The counts, with a calibration of as many shots as a qubit has if there are no repeats."""
    build, kraus, _ = FAMILIES[family]
    truth, n = build(rng), len(kraus[0]).bit_length() - 1
    flips, misreads = rng.uniform(0, most_flips, n), rng.uniform(0.01, 0.05, (n, 2))
    device = channels.Apparatus(n, flips, misreads)
    labels = channels.labels("01", len(kraus).bit_length() - 1)
    target = {m: Choi(SuperOp(instruments.superop(k))) for m, k in zip(labels, kraus, strict=True)}
    counts = instruments.measure(truth, shots, rng, repeats, device, target)
    if repeats[1:]:
        return counts, truth, device
    read = device.effects("Z" * n)
    calibration = {
        bits: rng.multinomial(6 * shots, (read @ device.state(bits).ravel()).real)
        for bits in ("0" * n, "1" * n)
    }
    return counts.with_readout(calibration), truth, device


def pairs(family, found, truth):
    """Each quantity's estimate and its true value."""
    kraus, n, first = np.array(FAMILIES[family][1]), found.num_qubits, found.outcomes[0]
    for name, label in ("Probability", "+" * n), ("POVM entry", "0" * (n - 1) + "1"):
        state = Statevector.from_label(label).to_operator().data.ravel()
        yield name, found.probability(label, first), (np.eye(2**n).ravel() @ truth[0] @ state).real
    wanted, identity = instruments.superop(kraus[0]), np.eye(2**n).ravel()
    fidelity = (
        np.vdot(wanted, truth[0]) / (identity @ truth[0] @ identity) / np.sum(abs(kraus[0]) ** 2)
    )
    yield "Fidelity", found.fidelity(outcome=first), fidelity.real
    yield "Share", found.probability(None, first), (identity @ truth[0] @ identity).real / 2**n
    if family not in ("Teleportation", "Repetition code"):
        error, qnd = instruments.errors(truth, kraus.mT @ kraus)
        yield "Assignment", found.assignment_error(), error
        yield "QND", found.qnd_fidelity(), qnd
    if family == "Beside a neighbour":
        yield "Neighbour", found.error("rz", 1), 0.1
        yield "Neighbour", found.error("pauli_z", 1), -np.log(0.96) / 2


def coverage(runs, only, shots):
    names = "Assignment", "QND", "Probability", "POVM entry", "Fidelity", "Share", "Neighbour"
    table = Table("Family", "Repeats", "Runs", *names, "Misfits", "QND bias", "QND std")
    for family, (_, kraus, share) in FAMILIES.items():
        for repeats in [(1,), REPEATS if len(kraus) == 2 else (0, 1, 2)] * (only in family):
            hits, misses, stds, misfits = defaultdict(list), [], [], 0
            for run in range(size := int(runs * share)):
                rng = np.random.default_rng([run, *family.encode()])
                counts, truth, _ = simulate(family, repeats, shots, rng)
                # No interval rests on the draws.
                found = quiet_fit(counts, rng, steps=8, warmup=8, chains=1)
                misfits += not found.diagnostics.fits_data
                for name, estimate, true in pairs(family, found, truth):
                    hits[name].append(covers(estimate, true))
                    misses += [estimate.value - true] * (name == "QND")
                    stds += [estimate.std] * (name == "QND")
            shares = [f"{np.mean(hits[name]):.0%}" if hits[name] else "" for name in names]
            of_qnd = ["", ""]
            if stds:
                bias = f"{np.mean(misses):+.5f} ± {np.std(misses) / size**0.5:.5f}"
                of_qnd = [bias, f"{np.max(stds):.4f}"]
            table.add(family, "yes" if repeats[1:] else "no", size, *shares, misfits, *of_qnd)


def likeliest(counts, device):
    """Maximum likelihood by Hradil's iteration, which is told the true preparation and readout."""
    n, dim = counts.num_qubits, 2**counts.num_qubits
    inputs = np.array([device.state(label).T for label in counts.inputs])
    effects = np.array([device.effects(basis) for basis in channels.labels("XYZ", n)])
    effects = effects.reshape(3**n, dim, dim, dim)
    cells = np.einsum("kij,boxy->kboixjy", inputs, effects).reshape(-1, dim**4)
    seen = np.moveaxis(counts.counts.reshape(len(inputs), 3**n, -1, dim), 2, 0).reshape(
        -1, len(cells)
    )
    chois = np.tile(np.eye(dim**2) / (dim * len(seen)), (len(seen), 1, 1))
    for _ in range(3000):
        shares = (chois.reshape(len(seen), -1) @ cells.conj().T).real
        pulls = (seen / shares.clip(1e-15) @ cells).reshape(chois.shape)
        pulls += 0.2 * seen.sum() / dim * np.eye(dim**2)  # Undiluted, the iteration can cycle.
        chois = pulls @ chois @ pulls
        values, vectors = np.linalg.eigh(np.einsum("miaja->ij", chois.reshape(-1, *[dim] * 4)))
        root = np.kron(vectors / np.sqrt(values) @ vectors.conj().T, np.eye(dim))
        chois = root @ chois @ root
    return chois


def likeliest_with_repeats(counts, truth):
    """Maximum likelihood by L-BFGS from the truth, over Kraus operators and the apparatus."""

    def blocks_of(numbers):
        kraus = np.linalg.qr(numbers[3:].view(complex).reshape(-1, 2))
        kraus = (kraus.Q * np.sign(kraus.R.diagonal())).reshape(len(truth), 4, 2, 2)
        return np.einsum("mkab,mkcd->macbd", kraus.conj(), kraus).reshape(-1, 4, 4)

    ideal = channels.Apparatus(1)
    inputs = np.array([ideal.state(label).T.ravel() for label in counts.inputs])
    effects, mixed = np.array([ideal.effects(basis) for basis in "XYZ"]), np.eye(2).ravel()

    def loss(numbers):
        (flip, up, down), blocks, total = numbers[:3] ** 2, blocks_of(numbers), 0
        states, read = (
            ((1 - 2 * flip) * inputs + flip * mixed)[None],
            instruments.assignment(up, down) @ effects,
        )
        tables = dict(zip(counts.repeats, counts.observations.tables, strict=True))
        for count in range(max(tables) + 1):
            if count in tables:
                shares = np.einsum("boa,sia->ibso", read, states).real.reshape(4, 3, -1)
                total -= np.vdot(tables[count][..., : shares.shape[2]], np.log(shares.clip(1e-15)))
            states = (states @ blocks.mT[:, None]).reshape(-1, 4, 4)
        return total / counts.total_shots

    values, vectors = np.linalg.eigh(instruments.chois(truth))
    start = (vectors * np.sqrt(values.clip(1e-4))[:, None]).mT.reshape(-1, 2, 2).mT
    start = np.r_[0.1, 0.15, 0.15, start.ravel().view(float)]
    found = minimize(loss, start, method="L-BFGS-B", options={"ftol": 1e-9, "maxfun": 10**5})
    return instruments.chois(blocks_of(found.x))


def error(runs, only, shots):
    table = Table("Family", "Repeats", "Runs", "Squared error", "Over that of maximum likelihood")
    for family, (_, kraus, share) in FAMILIES.items():
        for repeats in [(1,), REPEATS][: 1 + (np.shape(kraus) == (2, 2, 2))] * (only in family):
            errors = []
            for run in range(size := max(int(runs * share**2), 2)):
                rng = np.random.default_rng([run, 1, *family.encode()])
                counts, truth, device = simulate(
                    family, repeats, shots, rng, 0.02 * len(repeats[1:2])
                )
                ours = quiet_fit(counts, rng, readout=None if repeats[1:] else device.readout).mean
                peer = (
                    likeliest_with_repeats(counts, truth)
                    if repeats[1:]
                    else likeliest(counts, device)
                )
                both = np.array([[each.data for each in ours.values()], peer])
                errors.append(np.sum(abs(both - instruments.chois(truth)) ** 2, axis=(1, 2, 3)))
            ours, peer = np.mean(errors, axis=0)
            table.add(family, "yes" if repeats[1:] else "no", size, ours, ours / peer)


def with_pygsti(counts, form):
    """Its fit of the same counts, with the error bar of the QND fidelity from its Hessian."""
    import pygsti
    from pygsti.modelpacks import smq1Q_XYI
    from pygsti.report import modelfunction, reportables

    model = smq1Q_XYI.target_model()
    del model.operations[()]
    ideal = {"0": np.outer(*[[1, 0, 0, 1]] * 2) / 2, "1": np.outer(*[[1, 0, 0, -1]] * 2) / 2}
    model["Iz", 0] = pygsti.modelmembers.instruments.Instrument(ideal)
    model.set_all_parameterizations(form)
    x, y = ("Gxpi2", 0), ("Gypi2", 0)
    inputs, bases = [[], [x, x], [y], [x, x, x]], [[y, y, y], [x], []]
    data = pygsti.data.DataSet()
    for count, tables in zip(counts.repeats, counts.observations.tables, strict=True):
        for (i, b), _ in np.ndenumerate(tables[..., 0]):
            circuit = pygsti.circuits.Circuit(inputs[i] + [("Iz", 0)] * count + bases[b], (0,))
            seen = {}
            for column in range(2 << count):
                last, *outcomes = f"{column:0{count + 1}b}"[::-1]
                seen[*outcomes, last] = tables[i, b, column]
            data.add_count_dict(circuit, seen)
    data.done_adding_data()

    start = time.process_time()
    design = pygsti.protocols.GateSetTomographyDesign(model.create_processor_spec(), [[*data]])
    protocol = pygsti.protocols.GST(model, gaugeopt_suite=None, verbosity=0)
    results = protocol.run(pygsti.protocols.ProtocolData(design, data), disable_checkpointing=True)
    fitted = time.process_time()
    estimate = results.estimates[protocol.name]
    factory = estimate.add_confidence_region_factory("final iteration estimate", "final")
    factory.compute_hessian()
    factory.project_hessian("std")

    def qnd(model):
        return sum(np.vdot(ideal[m], model.instruments["Iz", 0][m].to_dense()) for m in "01") / 2

    function = modelfunction.modelfn_factory(qnd)(estimate.models["final iteration estimate"])
    found = reportables.evaluate(function, factory.view(68))
    return found.value, found.errorbar, fitted - start, time.process_time() - start


def peer(runs, only, shots):
    table = Table(
        "Its form", "True QND", "Ours", "CPU s", "pyGSTi", "Its fit, s", "With bars, s", "Ratio"
    )
    for form in [each for each in ("CPTPLND", "full TP") if only in each]:
        for run in range(runs + 1):  # The first run loads the code.
            rng = np.random.default_rng([run, 2])
            counts, truth, _ = simulate("3% misread", REPEATS, shots, rng)
            start = time.process_time()
            found = quiet_fit(counts, rng)
            ours = found.qnd_fidelity()
            found.assignment_error()
            seconds = time.process_time() - start
            value, std, *times = with_pygsti(counts, form if run else "full TP")
            if run:
                qnd = f"{instruments.errors(truth, [ZERO, ONE])[1]:.4f}"
                theirs = f"{value:.4f} ± {std:.4f}"
                table.add(
                    form,
                    qnd,
                    ours,
                    seconds,
                    theirs,
                    *times,
                    times[1] / seconds,
                )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["coverage", "error", "peer"])
    parser.add_argument("--runs", type=int, help="By default 200, 10 and 3 for the three parts")
    parser.add_argument("--shots", type=int, default=1000)
    parser.add_argument("--only", default="")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for part, runs in (coverage, 200), (error, 10), (peer, 3):
        if part.__name__ in given.parts:
            part(given.runs or runs, given.only, given.shots)
