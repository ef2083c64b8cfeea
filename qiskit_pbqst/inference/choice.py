"""The one place where a model is chosen."""

from qiskit_pbqst.measurement.counts.observations import Observations
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.readout import Readout
from qiskit_pbqst.model.base import Model
from qiskit_pbqst.model.channel import Channel
from qiskit_pbqst.model.costs import beats_table, factors_pay
from qiskit_pbqst.model.dense_state import DenseState
from qiskit_pbqst.model.factored_state import FactoredState
from qiskit_pbqst.model.instruments.model import Instrument
from qiskit_pbqst.model.repeated_channel import RepeatedChannel

#: The first that suits the data is taken.
MODELS: tuple[type[Model], ...] = (Instrument, RepeatedChannel, Channel, FactoredState, DenseState)


def model_of(data: Dataset, rank: int | None = None, loss: str = "likelihood") -> Model:
    """The model for a data set as it is laid out."""
    return next(model(data, rank) for model in MODELS if model.suits(data, rank, loss))


def choose_model(
    observations: Observations, readout: Readout | None, rank: int | None = None
) -> Model:
    """The model of the likelihood, with the counts laid out as is fastest for it."""
    pays = beats_table if observations.has_pauli_table else factors_pay
    if pays(observations.num_bases, observations.num_qubits, rank):
        return model_of(observations.dataset_by_basis(readout), rank)
    return model_of(observations.dataset(readout), rank)
