"""What the chains are given, and what is kept of them, however the state is held."""

import functools

import numpy as np

from qiskit_pbqst.inference.best_fit import BestFit
from qiskit_pbqst.inference.draws import Draws, FactorDraws, PauliDraws
from qiskit_pbqst.inference.goodness import judge, judge_marginals
from qiskit_pbqst.inference.options import Options
from qiskit_pbqst.measurement.counts import TomographyCounts
from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.measurement.maps.factor_map import as_factor
from qiskit_pbqst.model.density import PauliDensity, entries_to_watch
from qiskit_pbqst.model.factor_density import FactorDensity
from qiskit_pbqst.model.factor_objective import FactorObjective
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.model.losses.likelihood import likelihood_loss
from qiskit_pbqst.model.objective import Objective
from qiskit_pbqst.model.search import components
from qiskit_pbqst.model.starts import Guess
from qiskit_pbqst.sampling.density import Density
from qiskit_pbqst.sampling.ensemble import Stretch


class Setup:
    """The best fit to the counts, how good it is, and the density to sample."""

    def __init__(self, counts: TomographyCounts, data: Dataset, options: Options) -> None:
        self._rank, build = options.rank, LOSSES[options.loss]
        dense = functools.cache(lambda loss: Objective(loss(data), data.num_qubits))
        is_factored = data.factors is not None and build is likelihood_loss
        # The chosen loss comes first, since it may refuse the data.
        objective = None if is_factored else dense(build)
        if data.factors is None:
            self.best = BestFit(data, objective=dense(likelihood_loss))
            self.goodness = judge(self.best, counts.observations, options.readout)
        else:
            self.best = BestFit(data, options.rank)
            self.goodness = judge_marginals(counts.observations, options.readout)

        self.matched_lam = (objective or self.best.objective).matched_lam
        lam = {None: data.mean_shots / 2, "auto": self.matched_lam}.get(options.lam, options.lam)
        alpha = None if options.alpha == "auto" else options.alpha
        watched = entries_to_watch(self.best.state)
        self.density: PauliDensity | FactorDensity
        if objective is None:
            assert isinstance(self.best.objective, FactorObjective)
            probes = as_factor(components(self.best.point)[0])
            self.density = FactorDensity(lam, alpha, self.best.objective, watched, probes)
        else:
            self.density = PauliDensity(lam, alpha, objective, watched)

    def guesses(self, density: Density) -> list[Guess]:
        """The estimates near which chains start, in turn, at the λ and α of ``density``."""
        if isinstance(self.density, PauliDensity):
            return [Guess.from_state(self.best.state, self._rank, density.precision, density.alpha)]
        alpha = density.alpha or 1 / self.best.point.log_weights.size
        return [
            Guess(*components(rival), density.precision, alpha, self.density.probes.size)
            for rival in self.best.rivals
        ]

    def mean_and_draws(self, stretch: Stretch) -> tuple[np.ndarray, Draws]:
        """The Pauli coefficients of the posterior mean, and the stored draws."""
        num_qubits = self.best.data.num_qubits
        if isinstance(self.density, PauliDensity):
            return stretch.per_step.sums, PauliDraws(num_qubits, stretch.draws)
        draws = FactorDraws(num_qubits, stretch.draws)
        return draws.mean(), draws
