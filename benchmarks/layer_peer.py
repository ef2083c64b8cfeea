"""IBM's qiskit-noise-learning with its defaults, on a simulated chip."""

import time

import numpy as np
import stim
from qiskit import QuantumCircuit
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford
from qiskit_noise_learning.protocols import prepare_vanilla_program, process_vanilla_result
from samplomatic import InjectNoise, Twirl
from samplomatic.quantum_program import QuantumProgramResult
from samplomatic.tables.c1_tables import C1_TO_TABLEAU

from tests.chips import stim_gates, stim_layer, stim_start


def program_for(chip):
    gates = [*chip.layer.count_ops(), "rz", "sx", "x"]
    coupling = [pair for a, b in chip.edges for pair in ([a, b], [b, a])]
    backend = GenericBackendV2(chip.size, gates, coupling_map=coupling, seed=0)
    circuit = QuantumCircuit(chip.size)
    with circuit.box([Twirl(), InjectNoise("layer")]):
        circuit.compose(chip.layer, inplace=True)
        circuit.noop(circuit.qubits)
    return prepare_vanilla_program(backend, [circuit[0]])


def learnt(chip, program, rng):
    """Its PauliLindbladMap, and the seconds of its analysis. The chip has only Pauli errors."""

    def local(numbers):
        return stim_gates((Clifford(C1_TO_TABLEAU[each]), [q]) for q, each in enumerate(numbers))

    noisy, start, items = stim_layer(chip), stim_start(chip), []
    end = stim.Circuit("M " + " ".join(map(str, range(chip.size))))
    for item in program.items:
        first, *later = (item.samplex_arguments[name][:, 0] for name in sorted_names(item))
        assert not np.any(later[:-1]), "Only its first and last boxes change the basis."
        ends = zip(first, later[-1] if later else 0 * first, strict=True)
        circuits = [start + local(a) + noisy * len(later) + local(b) + end for a, b in ends]
        samplers = [each.compile_sampler(seed=int(rng.integers(2**63))) for each in circuits]
        bits = np.array([each.sample(item.shape[1] * program.shots) for each in samplers])
        flips = rng.random((*item.shape, 1, chip.size)) < 0.5
        read = chip.misreading(bits.reshape(*item.shape, program.shots, -1) ^ flips, rng)
        items.append({"meas0": read, "measurement_flips.meas0": flips})
    result = QuantumProgramResult(items, passthrough_data=program.passthrough_data)
    begun = time.process_time()
    [noise], _, _ = process_vanilla_result(result)
    return noise, time.process_time() - begun


def sorted_names(item):
    return sorted(item.samplex_arguments, key=lambda name: (len(name), name))
