import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit_aer import AerSimulator

from qiskit_pbqst import (
    PseudoBayesTomography,
    TomographyCounts,
    TomographyError,
    fit,
    fitting,
    summary_table,
)
from qiskit_pbqst.inference.pipeline import run_fit
from tests import dense

SHORT = {"steps": 30, "warmup": 30, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore:.*not converged")


@pytest.fixture(scope="module")
def results():
    pair, single = (dense.sample_counts(dense.random_state(n, seed=1), 300, seed=1) for n in (2, 1))
    return {
        "=1+1": fit(pair, target=[0.6, 0, 0, 0.8j], seed=2**62 + 1, **SHORT),
        (7, 2): TomographyError("No counts."),
        2.5: fit(single, seed=1, **SHORT),
    }


def test_each_row_has_its_posteriors_own_numbers(results):
    table = summary_table(results, level=0.9)
    assert list(table.index) == list(results)
    row, posterior = table.iloc[0], results["=1+1"]
    for name, estimate in {
        "fidelity": posterior.fidelity(),
        "purity": posterior.purity(),
        "entropy": posterior.entropy(),
        "concurrence": posterior.concurrence(),
        "negativity": posterior.negativity([0]),
    }.items():
        cells = [row[name + suffix] for suffix in ("", "_std", "_low", "_high", "_kind")]
        assert cells == [estimate.value, estimate.std, *estimate.interval(0.9), estimate.kind]
    assert (row.seed, row.total_shots, row.converged) == (2**62 + 1, 2700, False)
    assert "not converged" in row.warnings


def test_a_failed_fit_keeps_its_row_and_an_absent_quantity_is_nan(results):
    table = summary_table(list(results.values()))
    assert table.error.fillna("").tolist() == ["", "No counts.", ""]
    assert table.purity.isna().tolist() == [False, True, False]
    assert (
        table.fidelity.isna().tolist() == table.concurrence.isna().tolist() == [False, True, True]
    )
    assert table.fits_data.tolist() == [True, False, True]
    assert "concurrence" not in summary_table([results[2.5]])
    assert summary_table({}).empty


def test_a_bad_target_costs_only_its_fidelity(results):
    posterior = fit(TomographyCounts(results[2.5].counts, target=[3, 1]), seed=1, **SHORT)
    row = summary_table([posterior]).iloc[0]
    assert row.error.startswith("No fidelity")
    assert row.purity == posterior.purity().value


@pytest.mark.filterwarnings("ignore::qiskit_pbqst.TomographyWarning")
def test_an_experiment_has_a_row_for_each_group_even_if_its_fit_fails(monkeypatch):
    def fail_on_single_qubits(counts, *arguments):
        if counts.num_qubits == 1:
            raise TomographyError("Out of luck.")
        return run_fit(counts, *arguments)

    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 2)

    def run(**options):
        experiment = PseudoBayesTomography(circuit, **options)
        experiment.analysis.set_options(seed=1, plot=False, **SHORT)
        return summary_table(experiment.run(AerSimulator(seed_simulator=1), shots=500))

    monkeypatch.setattr(fitting, "run_fit", fail_on_single_qubits)
    table = run(subsystems=[[2, 0], [1], [0, 1]])
    assert (table.index.name, list(table.index)) == ("subsystem", [(2, 0), (1,), (0, 1)])
    assert (table.negativity_low > 0.4).tolist() == [True, False, False]
    assert "Out of luck." in table.error.iloc[1]
    assert run(measurement_indices=[0, 2]).fidelity.tolist() == pytest.approx([1], abs=0.01)


def test_other_values_are_refused():
    with pytest.raises(TomographyError, match="Expected a Posterior or an exception"):
        summary_table({"a": {"X": {"0": 1}}})


def test_a_parameter_never_takes_the_name_of_a_column():
    circuit, values = QuantumCircuit(1), {"fidelity": [0.1, 0.2], "parameter_fidelity": [0.3, 0.4]}
    for name in values:
        circuit.rx(Parameter(name), 0)
    experiment = PseudoBayesTomography(circuit, parameter_values=values)
    experiment.analysis.set_options(seed=1, plot=False)
    table = summary_table(experiment.run(AerSimulator(seed_simulator=1), shots=100))
    assert table.columns.is_unique
    assert table.iloc[:, :2].to_numpy().T.tolist() == list(values.values())
    assert table.fidelity.min() > 0.9


def test_a_row_says_whose_errors_count(results):
    counts = results["=1+1"].counts
    corrected = fit(counts, readout=[[[0.99, 0.02], [0.01, 0.98]]] * 2, seed=1, **SHORT)
    table = summary_table([results["=1+1"], corrected])
    assert table.includes.str.contains("corrected").tolist() == [False, True]
    assert table.uncorrected.isna().tolist() == [True, False]
    assert table.uncorrected[1] == pytest.approx(table.fidelity[0], abs=table.fidelity_std[0] / 2)
