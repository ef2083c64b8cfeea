"""How the fidelity falls with the number of repeats: as measured, and as fitted."""

from typing import NamedTuple

import numpy as np
from qiskit.quantum_info import Operator, Statevector

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.kernels.pauli import to_coefficients
from qiskit_pbqst.measurement.counts.channel_counts import ChannelCounts
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.repeated_channel import RepeatedChannel
from qiskit_pbqst.model.repeats.likelihood import Powers
from qiskit_pbqst.results.linear import shot_variance
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.targets.channels import choi_state

_CURVE_POINTS = 300


class Decay(NamedTuple):
    """The process fidelity of r repeats to the r-th power of a unitary, with nothing corrected."""

    repeats: np.ndarray
    #: By linear inversion, or NaN where the settings of those repeats do not determine it.
    measured: np.ndarray
    std: np.ndarray
    #: What the best fit expects there.
    fitted: np.ndarray
    #: The same at many whole numbers of repeats, up to the largest.
    curve_repeats: np.ndarray
    curve: np.ndarray


def decay_of(process: ProcessPosterior) -> Decay:
    """The decay from the target if that is unitary, and else from the gate's own unitary part."""
    model, counts = process._error_bars.estimator.model, process.counts.observations
    if not isinstance(model, RepeatedChannel):
        raise TomographyError("This needs a fit of repeats, and these counts have one application.")
    near, target = model.near, process.counts.target
    unitary = target.data if isinstance(target, Operator) else near.unitary

    def dataset(table: np.ndarray) -> Dataset:
        return ChannelCounts(counts.labels, counts.inputs, counts.axes, table).dataset(None)

    def observable(repeats: int) -> np.ndarray:
        state = choi_state(Operator(np.linalg.matrix_power(unitary, repeats)))
        assert isinstance(state, Statevector)
        return to_coefficients(np.outer(state.data, state.data.conj())) / state.dim

    # What the neighbours in a layer are known to do is taken out.
    alone = Powers(near.layout, near.repeats).probabilities(near.image)
    excesses, points = near.expected - near.tables.sum(axis=-1, keepdims=True) * alone, []
    for repeats, table, expected, excess in zip(
        near.repeats, near.tables, near.expected, excesses, strict=True
    ):
        data, means = dataset(table), expected.reshape(-1, table.shape[-1])
        wanted = data.constraint.with_free(data.constraint.free(own := observable(repeats)), own[0])
        scores = data.design.scores(wanted) * (1 if data.design.determines(wanted) else np.nan)
        noise = shot_variance(data, scores, means) ** 0.5
        measured, fitted = (np.vdot(scores, each - excess) for each in (table, expected))
        points.append((measured, noise, fitted))

    # Both spacings, since the axis may be linear or logarithmic.
    ends = 1, near.repeats[-1], _CURVE_POINTS // 2
    many = np.union1d(
        np.r_[np.linspace(*ends), np.geomspace(*ends)].astype(int), [0, *near.repeats]
    )
    even = dataset(np.ones_like(near.tables[0]))
    tables = Powers(near.layout, many).probabilities(near.image).reshape(-1, *even.counts.shape)
    curve = [observable(r) @ even.invert(table) for r, table in zip(many, tables, strict=True)]
    measured, std, fitted = np.transpose(points)
    return Decay(near.repeats, measured, std, fitted, many, np.array(curve))
