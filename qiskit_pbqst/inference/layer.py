"""The fit of a layer: its twirled rates, then its angles, then what the angles leave of them."""

import numpy as np
from scipy import linalg, sparse

from qiskit_pbqst.errors import TomographyError, some
from qiskit_pbqst.inference.record import BaseDiagnostics, BaseRecord
from qiskit_pbqst.kernels.blas import single_threaded_blas
from qiskit_pbqst.measurement.counts.layer_counts import LayerCounts
from qiskit_pbqst.measurement.twirls import DAMPING, DECAY, ROTATIONS
from qiskit_pbqst.model.layer.checks import Misfit, check
from qiskit_pbqst.model.layer.decays import Decays
from qiskit_pbqst.model.layer.generators import Generators
from qiskit_pbqst.model.layer.prior import posterior_mean
from qiskit_pbqst.model.layer.rotations import fit_angles, twirled_rates

#: With fewer circuits of a kind, their scatter gives no error bar to rely on.
_FEWEST = {DECAY: 96, ROTATIONS: 72, DAMPING: 8}


@single_threaded_blas()
def fit_layer(counts: LayerCounts) -> BaseRecord:
    """Fit the counts. The record's unknowns are those of `Misfit`, and these.

    * ``twirled``: each orbit's unbiased rate, and ``influence``, by how much each circuit moved it.
    * ``angles``: rows of each generator's angle, and of its standard error.
    * ``rates``, ``damping``: rows of the posterior mean, the unbiased value and its standard
      error. The rates are the twirled ones, less what rotations and damping add.
    * ``is_unsettled``: whether the search for each qubit's rates failed to converge.
    """
    _check_enough(counts)
    generators, circuits = Generators.of(counts.layer), counts.showing(DECAY)
    axes = np.array([counts.choices[each].measured for each in circuits])
    decays = Decays(generators, axes, counts.circuits.depth[circuits], counts.shots[circuits])
    classes, size = _classes(generators), len(generators.leaders)
    found = decays.fit(counts, circuits)
    twirled, apparatus = np.split(found.values, [size])

    signed = fit_angles(
        counts, generators, generators.shared_out(found.point[:size]), found.point[size:]
    )
    angles, damping = np.split(signed, [len(generators)], axis=1)
    values = np.r_[twirled - generators.summed(twirled_rates(*angles)), apparatus, 0 * damping[0]]
    covariance = linalg.block_diag(found.covariance, np.diag(0 * damping[0]))
    covariance[np.diag_indices(size)] += generators.summed(
        angles.prod(axis=0) ** 2 / 4 + angles[1] ** 4 / 8
    )
    # Each qubit's damping is taken from its rates, and becomes an unknown beside them.
    moved = np.zeros((len(values), counts.num_qubits))
    moved[:size] = -generators.summed(generators.damping_shares).toarray()
    moved[len(classes) :] = np.eye(counts.num_qubits)
    values += moved @ damping[0]
    spread = sparse.csr_array(moved * damping[1])
    both = (spread @ spread.T).tocoo()
    covariance[both.coords] += both.data
    classes = np.r_[classes, np.full(counts.num_qubits, classes.max() + 1)]
    rows = np.array(
        [posterior_mean(values, covariance, classes), values, covariance.diagonal() ** 0.5]
    )

    misfit = check(counts, circuits, decays, found.point)
    unknowns = {
        "twirled": twirled,
        "influence": found.influence[:, :size],
        "angles": angles,
        "rates": rows[:, :size],
        "damping": rows[:, -counts.num_qubits :],
        "is_unsettled": found.is_unsettled,
        **misfit._asdict(),
    }
    diagnostics = _diagnostics(misfit, found.is_unsettled, counts)
    return BaseRecord(counts=counts, unknowns=unknowns, diagnostics=diagnostics)


def _check_enough(counts: LayerCounts) -> None:
    numbers, circuits = [len(counts.showing(what)) for what in _FEWEST], counts.circuits
    depths = np.unique(circuits.depth[counts.showing(DECAY)]).tolist()
    has_each = len(depths) > 1 and 1 in circuits.hold[counts.showing(ROTATIONS)]
    if not (has_each and np.greater_equal(numbers, [*_FEWEST.values()]).all()):
        raise TomographyError(
            "Too few of the run's circuits came back: {} that show decay, at the depths {}, {} "
            "that show rotations and {} that show damping. Add the other jobs, and analyse "
            "again.".format(numbers[0], depths, *numbers[1:])
        )


def _classes(generators: Generators) -> np.ndarray:
    """Unknowns of a class are expected to be alike.

    Rates go by whether they are on one qubit, in a two-qubit gate or between gates, and by whether
    they are all Z. The apparatus has a class for its qubits, and one for its edges.
    """
    layer, classes = generators.layer, []
    for letters, qubits in (generators.labels[each] for each in generators.leaders):
        blocks = {layer.block_of[qubit] for qubit in qubits}
        place = len(layer.blocks[min(blocks)]) if len(blocks) == 1 else 0
        classes.append(2 * place + (set(letters) == {"Z"}))
    return np.array(classes + [-1] * layer.num_qubits + [-2] * len(layer.edges))


def _diagnostics(misfit: Misfit, is_unsettled: np.ndarray, counts: LayerCounts) -> BaseDiagnostics:
    warnings = []
    pairs = sorted(map(tuple, np.argwhere(misfit.crosstalk).tolist()), key=misfit.crosstalk.item)
    if pairs:
        warnings.append(
            f"The model does not explain the counts: errors act together on {len(pairs)} pair(s) "
            f"of qubits that share no edge, the worst first: {some(pairs[::-1])}. The "
            "intervals near them are widened. Measure again with those pairs among edges=. If "
            "most pairs are named, the noise of the whole chip changed during the run."
        )
    if uneven := np.flatnonzero(misfit.dispersions > 1).tolist():
        warnings.append(
            f"The model does not explain the counts of qubit(s) {uneven}, whose decay is not "
            "exponential in the depth. Leakage and drift do that. The intervals near them are "
            "widened."
        )
    if lost := np.flatnonzero(misfit.is_lost).tolist():
        warnings.append(
            f"Nothing is left of the input of qubit(s) {lost} at the first depth, so the errors "
            "near them may be far larger than they read. Use smaller depths, or leave them out."
        )
    is_explained = not warnings
    if unsettled := np.flatnonzero(is_unsettled).tolist():
        warnings.append(
            f"The search for the rates on qubit(s) {unsettled} has not converged. Use smaller "
            "depths, or leave those qubits out."
        )
    return BaseDiagnostics(
        converged=not unsettled,
        dispersion=float(misfit.dispersions.max()),
        fits_data=is_explained,
        warnings=(*counts.warnings, *warnings),
    )
