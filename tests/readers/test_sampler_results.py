import copy
import json
import sys

import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit.library import UnitaryGate
from qiskit.primitives import (
    DataBin,
    PrimitiveResult,
    SamplerPubResult,
    StatevectorEstimator,
)
from qiskit.quantum_info import Statevector, random_unitary, state_fidelity
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError
from qiskit_aer.primitives import SamplerV2
from qiskit_experiments.library import StateTomography
from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime import SamplerV2 as RuntimeSampler

from qiskit_pbqst import (
    PseudoBayesTomography,
    TomographyError,
    TomographyWarning,
    fit,
    fit_many,
    load_counts,
    maximum_likelihood,
)

SHORT = {"steps": 30, "warmup": 30, "seed": 1, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")


def preparation(angle=1.1):
    circuit = QuantumCircuit(2)
    circuit.ry(angle, 0)
    circuit.cx(0, 1)
    circuit.s(0)
    circuit.rx(0.5, 1)
    return circuit


STATE = Statevector(preparation())


def sample(experiment, noise=None):
    sampler = SamplerV2(seed=1, options={"backend_options": {"noise_model": noise}})
    circuits = transpile(experiment.circuits(), basis_gates=["u", "cx"], optimization_level=0)
    return sampler.run(circuits, shots=2000).result()


def fidelity(source):
    return state_fidelity(maximum_likelihood(load_counts(source)), STATE)


def encoded(result):
    return json.dumps(result, cls=RuntimeEncoder)


def changed(result, data=lambda fields: fields, metadata=lambda metadata: metadata):
    return PrimitiveResult(
        SamplerPubResult(
            DataBin(**data(dict(pub.data.items()))), metadata(copy.deepcopy(pub.metadata))
        )
        for pub in result
    )


@pytest.fixture(scope="module")
def result():
    circuit = preparation()
    circuit.add_register(ClassicalRegister(2, "zeta"), ClassicalRegister(2, "c_tomo"))
    circuit.metadata = {"p_idx": 1, "m_idx": "mine"}
    return sample(PseudoBayesTomography(circuit))


def test_any_order_of_circuits_registers_and_jobs_gives_the_state(result, write):
    assert fit(result, target=STATE, **SHORT).fidelity().value > 0.98
    counts = load_counts(result)
    reordered = changed(result, lambda fields: dict(reversed(fields.items())))
    for same in (
        PrimitiveResult(list(reordered)[::-1]),
        [PrimitiveResult(list(result)[:4]), *list(result)[4:]],
    ):
        assert load_counts(same) == load_counts(write(encoded(same))) == counts


def test_the_runtimes_result_is_kept_in_a_file_as_the_manual_says(write):
    backend = AerSimulator()
    circuits = transpile(PseudoBayesTomography(preparation()).circuits(), backend)
    sampler = RuntimeSampler(backend, options={"simulator": {"seed_simulator": 1}})
    result = sampler.run(circuits, shots=100).result()
    assert load_counts(write(encoded(list(result)))) == load_counts(result)


def test_a_stock_result_cannot_show_its_basis_and_the_posterior_says_so():
    basis = LocalMeasurementBasis("turns", [UnitaryGate(random_unitary(2, k)) for k in range(3)])
    result = sample(StateTomography(QuantumCircuit(1), measurement_basis=basis))
    with pytest.warns(TomographyWarning):
        assert "the Pauli basis was assumed" in fit(result, **SHORT).diagnostics.warnings[0]


def test_the_circuits_of_state_tomography_are_read():
    circuit = preparation()
    circuit.add_register(ClassicalRegister(2, "zeta"))
    result = sample(StateTomography(circuit))
    with pytest.warns(TomographyWarning, match="the Pauli basis was assumed"):
        assert fidelity(changed(result, lambda fields: dict(sorted(fields.items())))) > 0.98


@pytest.mark.parametrize("rotated", [False, True])
def test_random_and_custom_bases_are_read(rotated, write):
    turns = [UnitaryGate(random_unitary(2, seed)) for seed in range(4)]
    basis = LocalMeasurementBasis("turns", turns)
    options = {"measurement_basis": basis} if rotated else {"num_random_bases": 60}
    experiment = PseudoBayesTomography(preparation(), mitigate_readout=False, **options)
    experiment.set_experiment_options(seed=1)
    result = sample(experiment)
    assert load_counts(result).random_bases != rotated
    assert fidelity(write(encoded(result))) > 0.98


def test_subsystems_keep_the_numbers_that_their_circuit_gives_its_qubits():
    circuit = QuantumCircuit(13).compose(preparation(), [12, 3])
    experiment = PseudoBayesTomography(circuit, subsystems=[[12, 3], [3, 5]], mitigate_readout=True)
    pair = load_counts(sample(experiment)).marginal([12, 3])
    assert state_fidelity(maximum_likelihood(pair), STATE) > 0.98


def test_calibration_circuits_stay_with_the_counts(write):
    noise = NoiseModel()
    noise.add_readout_error(ReadoutError([[0.9, 0.1], [0.2, 0.8]]), [1])
    result = sample(PseudoBayesTomography(preparation(), mitigate_readout=True), noise)
    path = write(encoded(result))
    for posterior in (fit(result, **SHORT), *fit_many([path], **SHORT)):
        np.testing.assert_allclose(
            posterior.options["readout"].matrices[:, 0, 1], [0, 0.2], atol=0.03
        )
        assert posterior.fidelity(STATE).value > 0.96
    assert fidelity(path) > 0.96


def test_what_cannot_be_read_for_certain_is_refused(result):
    other = sample(PseudoBayesTomography(preparation(0.2)))
    renamed = changed(result, lambda fields: {"a" + name: bits for name, bits in fields.items()})
    for source, message in [
        (changed(result, metadata=lambda _: {}), "Circuit 0 .* The bases are never guessed"),
        (renamed, "not clear which of"),
        ([result, other], "different states"),
        (StatevectorEstimator().run([(preparation(), "ZZ")]).result(), "expectation values"),
    ]:
        with pytest.raises(TomographyError, match=message):
            fit(source)
    with pytest.raises(TomographyError, match=r"qubit0_first .* does not apply"):
        fit(result, qubit0_first=True)


def test_a_class_that_a_file_names_is_not_imported(result, write):
    named = {
        "__type__": "settings",
        "__module__": "tabnanny",
        "__class__": "Whitespace",
        "__value__": {},
    }
    document = json.loads(encoded(result))
    document["__value__"]["metadata"] = named
    assert load_counts(write(json.dumps(document))) == load_counts(result)
    with pytest.raises(TomographyError, match="Expected the result of a SamplerV2"):
        load_counts(write(json.dumps(named)))
    assert "tabnanny" not in sys.modules


def test_a_damaged_array_is_named(result, write):
    with pytest.raises(TomographyError, match=r"run\.dat: Register .* damaged"):
        load_counts(write(encoded(result).replace('"__value__": "eJ', '"__value__": "AA')))
