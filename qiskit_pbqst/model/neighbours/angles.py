"""The ZZ angles between groups whose gates are diagonal.

RZZ(θ) commutes with such gates. It multiplies a qubit's coherence ⟨X + iY⟩ by the *phase*

    E[exp(iθ·∫z dt)],

where z = ±1 is the neighbour's Z, and t counts applications. The mean of z starts at that of the
neighbour's input and relaxes, as its own counts in Z show. What a qubit's own gate does is one more
complex factor, which is left free for each number of repeats and each input of its partner. The
angles are fitted by least squares to the mean outcomes, and to their covariances with neighbours
that were read in Z. An angle is known only up to π, since RZZ(π) is a Z gate on each qubit.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
import rustworkx as rx
from scipy import sparse
from scipy.optimize import least_squares
from scipy.special import chdtri

from qiskit_pbqst.model.neighbours.moments import Moments, Pair, shot_variance

# The parameters are the angles, and then these for each qubit: its inputs' length, the rates in
# dz/dt = pull − decay·z, and its detector's gain and bias.
_LENGTH, _DECAY, _PULL, _GAIN, _BIAS = range(5)
_PRIOR_MEANS, _PRIOR_WIDTHS = np.array([[0.98, 0, 0, 0.95, 0], [0.02, 1, 1, 0.05, 0.05]])
# The shortest repeats are searched on a grid of so many angles.
_GRID = 16
# With a larger standard error of the phase, in radians, some repeats may have wrapped around.
_FORETOLD = np.pi / 8
# The axes of preparation and readout may be off by about this angle.
_TILT = 0.01
# A misfit must be this rare by chance, and have this dispersion.
_FALSE_ALARMS, _LEAST_DISPERSION = 1e-4, 1.5


class Angles:
    """The fit of the edges' angles, for one application.

    Attributes:
        values: The angle of each edge.
        stds: Their standard errors.
        fits_data: For each edge, whether the angles explain the outcomes of its two qubits.
    """

    def __init__(self, moments: Moments, edges: Sequence[Pair]) -> None:
        self._moments, self._edges = moments, edges
        self.fits_data = np.ones(len(edges), bool)
        lengths = sorted({*moments.repeats} - {0}) if edges else []
        self.values, self.stds = np.zeros(len(edges)), np.full(len(edges), np.pi / 2)
        parameters, is_followed = None, np.ones(len(edges), bool)
        for length, following in itertools.zip_longest(lengths, lengths[1:], fillvalue=0):
            equations = _Equations(moments, edges, length)
            start = equations.scanned(np.pi / length) if parameters is None else parameters
            parameters, self._covariance, self.fits_data = equations.solved(start)
            self.values[is_followed] = parameters[: len(edges)][is_followed]
            self.stds[is_followed] = np.sqrt(self._covariance.diagonal()[: len(edges)][is_followed])
            is_followed &= self.stds * following < _FORETOLD
        self._parameters = np.asarray(parameters)

    def phases(self, group: Sequence[int], edges: Sequence[Pair]) -> np.ndarray:
        """What these edges do to a group, indexed (variant, circuit, qubit of the group).

        The first variant is the fit. Each other is one standard error off, in its own direction.
        """
        moments, num_edges = self._moments, len(self._edges)
        links = [
            (self._edges.index(edge), group.index(own), other)
            for edge in edges
            for own, other in (edge, edge[::-1])
            if own in group
        ]
        relaxing = [num_edges + 5 * other + np.arange(_GAIN) for _, _, other in links]
        places = np.union1d([edge for edge, _, _ in links], relaxing)
        variants = np.tile(self._parameters, (1 + places.size, 1))
        variants[1:, places] += np.linalg.cholesky(self._covariance[np.ix_(places, places)]).T
        phases = np.ones((len(variants), len(moments.repeats), len(group)), complex)
        for edge, own, other in links:
            of_other = variants[:, None, num_edges + 5 * other :]
            z = moments.inputs[:, other, 2]
            phases[..., own] *= _evolved(variants[:, [edge]], of_other, z, moments.repeats)[0]
        return phases


def _evolved(
    angle: np.ndarray | float, qubit: np.ndarray, z: np.ndarray, repeats: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A = E[e^{iφ}] and B = E[z·e^{iφ}], from A' = iθ·B and B' = (iθ + pull)·A − decay·B."""
    z, half, pull = qubit[..., _LENGTH] * z, qubit[..., _DECAY] / 2, qubit[..., _PULL] + 1j * angle
    root = np.sqrt(half**2 + 1j * angle * pull) + 1e-12
    exponent = (root - half) * repeats
    # A trial step of the fit may have a negative rate.
    slow = np.exp(exponent.real.clip(max=5) + 1j * exponent.imag)
    gap = -np.expm1(-2 * root * repeats) * slow / 2
    even, odd = slow - gap, gap / root
    return even + odd * (half + 1j * angle * z), even * z + odd * (pull - half * z)


class _Equations:
    """The residuals of the circuits with at most so many repeats, in standard errors."""

    def __init__(self, moments: Moments, edges: Sequence[Pair], longest: int) -> None:
        self._moments, self._edges = moments, np.array(edges)
        num_qubits, ends = moments.means.shape[1], np.r_[self._edges, self._edges[:, ::-1]]
        self._centre = np.r_[np.zeros(len(edges)), np.tile(_PRIOR_MEANS, num_qubits)]
        self._widths = np.r_[np.ones(len(edges)), np.tile(_PRIOR_WIDTHS, num_qubits)]
        is_used = (moments.repeats <= longest) & (moments.shots > 0)
        is_used = is_used[:, None] & np.isin(range(num_qubits), ends)
        in_z = is_used & (moments.axes[..., 2] != 0)
        overlaps = (moments.inputs[..., :2] @ [1, 1j]) * (moments.axes[..., :2] @ [1, -1j])
        shows_phase = is_used & (np.abs(overlaps) > 1e-9)
        variances = shot_variance(moments.means, moments.shots[:, None])

        # A row is a circuit and a qubit that shows its phase. A link joins one to a neighbour.
        self._rows, self._z_rows = np.nonzero(shows_phase), np.nonzero(in_z)
        self._overlaps, row_of = (
            overlaps[self._rows],
            np.cumsum(shows_phase).reshape(in_z.shape) - 1,
        )
        circuit, end = np.nonzero(shows_phase[:, ends[:, 0]])
        own, other, edge = ends[end, 0], ends[end, 1], end % len(edges)
        self._links = circuit, other, edge, row_of[circuit, own]
        self._probes = probes = in_z[circuit, other] & (
            abs(moments.inputs[circuit, other, 2]) < 0.9
        )
        covariances = np.array([moments.covariances[each] for each in edges])[edge, circuit]

        # The equations are those of the rows, of the links that probe, and of the rows in Z.
        rows = np.r_[: self._overlaps.size, row_of[circuit, own][probes]]
        circuits, self._qubits = np.c_[np.array(self._rows)[:, rows], self._z_rows]
        self._seen = np.r_[
            moments.means[self._rows], covariances[probes], moments.means[self._z_rows]
        ]
        # The product of two outcomes is taken to be as noisy as it can be.
        noise = np.r_[variances[self._rows], np.ones(probes.sum()), variances[self._z_rows]]
        noise[: self._overlaps.size] += _TILT**2 * moments.shots[self._rows[0]]
        self._scales = np.sqrt(moments.shots[circuits] / noise)
        partners = [set(moments.group_of[qubit]) - {qubit} for qubit in range(num_qubits)]
        alike = np.transpose([moments.alike(sorted(each)) for each in partners])
        keys = (alike * num_qubits + np.arange(num_qubits))[self._rows][rows]
        self._classes = np.unique(keys, return_inverse=True)[1]

    def residuals(self, parameters: np.ndarray) -> np.ndarray:
        """Those of the equations, with each qubit's own factors at their best."""
        moments, (circuit, other, edge, row) = self._moments, self._links
        qubits = parameters[len(self._edges) :].reshape(-1, 5)

        def evolved(
            angle: np.ndarray | float, at: tuple[np.ndarray, ...]
        ) -> tuple[np.ndarray, ...]:
            return _evolved(angle, qubits[at[1]], moments.inputs[*at, 2], moments.repeats[at[0]])

        phases, weighted = evolved(parameters[edge], (circuit, other))
        coherences, probes = self._overlaps.copy(), self._probes
        np.multiply.at(coherences, row, phases)
        z = evolved(0.0, (circuit[probes], other[probes]))[1]
        shares = qubits[other[probes], _GAIN] * (weighted[probes] / phases[probes] - z)
        coherences = np.r_[coherences, coherences[row[probes]] * shares]

        gains, biases = qubits[self._z_rows[1], _GAIN:].T
        in_z = biases + gains * evolved(0.0, self._z_rows)[1].real
        known = np.r_[qubits[self._rows[1], _BIAS], np.zeros(probes.sum()), in_z]
        residuals = self._scales * (self._seen - known)
        own = slice(coherences.size)
        residuals[own] -= _best_multiples(
            self._scales[own] * coherences, residuals[own], self._classes
        )
        return residuals

    def scanned(self, period: float) -> np.ndarray:
        """The best of a grid of angles, edge by edge. Edges that do not meet are tried together."""
        graph = rx.PyGraph()
        graph.extend_from_edge_list(list(map(tuple, self._edges.tolist())))
        colours = rx.graph_greedy_edge_color(graph)
        parameters, grid = self._centre.copy(), period * np.fft.fftfreq(_GRID)
        for colour in 2 * sorted(set(colours.values())):
            edges, costs = [edge for edge in colours if colours[edge] == colour], []
            for angle in grid:
                parameters[edges] = angle
                costs.append(self._by_edge(self.residuals(parameters) ** 2)[edges])
            # A tie goes to the smaller angle.
            parameters[edges] = grid[np.argmin(costs + (grid[:, None] / period) ** 2, axis=0)]
        return parameters

    def solved(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best parameters, their covariance, and whether each edge fits."""

        def with_prior(parameters: np.ndarray) -> np.ndarray:
            return np.r_[self.residuals(parameters), (parameters - self._centre) / self._widths]

        found = least_squares(
            with_prior, start, jac_sparsity=self._sparsity, x_scale="jac", ftol=1e-5, max_nfev=40
        )
        covariance = np.linalg.inv((found.jac.T @ found.jac).toarray())
        # Each class has two free numbers.
        sizes, spare = np.bincount(self._classes)[self._classes], np.ones(self._qubits.size)
        spare[: sizes.size] = (1 - 2 / sizes).clip(0)
        squares, freedom = self._by_edge(found.fun[: spare.size] ** 2), self._by_edge(spare).clip(1)
        widening = np.ones(start.size)
        widening[: squares.size] = np.sqrt((squares / freedom).clip(1))
        limits = np.maximum(chdtri(freedom, _FALSE_ALARMS), _LEAST_DISPERSION * freedom)
        return found.x, covariance * np.outer(widening, widening), squares < limits

    def _by_edge(self, values: np.ndarray) -> np.ndarray:
        """The sum over the equations of each edge's two qubits."""
        size = self._moments.means.shape[1]
        return np.bincount(self._qubits, values, size)[self._edges].sum(axis=1)

    @functools.cached_property
    def _sparsity(self) -> sparse.csr_array:
        """A qubit's equations hold its edges' angles, and the parameters at their two ends."""
        qubits = np.arange(self._moments.means.shape[1])
        touches = (qubits[:, None, None] == self._edges).any(axis=2)
        near = (touches @ touches.T).repeat(5, axis=1)
        rows = sparse.csr_array(np.c_[touches, near])[self._qubits]
        return sparse.vstack([rows, sparse.eye_array(self._centre.size)], format="csr")


def _best_multiples(columns: np.ndarray, seen: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Re(c·columns), with the complex c of each class that fits best under a standard normal."""

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(classes, values.real) + 1j * np.bincount(classes, values.imag)

    norms, squares, pulls = sums(abs(columns) ** 2) + 2, sums(columns**2), sums(columns * seen)
    best = 2 * (norms * pulls.conj() - squares.conj() * pulls) / (norms**2 - abs(squares) ** 2)
    return (best[classes] * columns).real
