"""The prob and dens losses, which are both quadratic forms around linear inversion."""

from dataclasses import replace

import numpy as np

from qiskit_pbqst.measurement.dataset import Dataset
from qiskit_pbqst.model.losses.base import Loss


def prob_loss(data: Dataset) -> Loss:
    """Σ_a (m_a / m)·Σ_s (p̂_as − p_as)² / Tr(effect): the paper's loss, for any measurement."""
    measurement, design, m = data.measurement, data.design, data.mean_shots
    dim = measurement.dimension
    # Where the rate is unknown, frequencies are taken at the one that linear inversion shows.
    exposure = measurement.exposure(data.counts, data.inversion)
    centre = data.least_squares * (design.exposure.sum() / exposure.sum())
    form = design.weighted_squares(centre, m)

    # Settings that overlap disagree, and no state can remove that part.
    frequencies = (data.counts - measurement.background) / np.where(exposure > 0, exposure, 1)
    squares = measurement.cell_weights * (frequencies - measurement.probabilities(centre)) ** 2
    form = replace(form, offset=float(np.sum(design.exposure * squares)) / m)
    return Loss(**vars(form), curvature=2 * design.information / (m * dim), matched_lam=m * dim / 2)


def dens_loss(data: Dataset) -> Loss:
    """‖ρ − ρ̂‖²_F, the squared Frobenius distance to linear inversion."""
    information, dim = data.design.information, 2**data.num_qubits
    is_measured = information > 1e-12 * information[0]
    form = data.design.squared_distance(data.inversion)
    mean_variance = np.mean(
        1 / data.constraint.free(information)[data.constraint.free(is_measured)]
    )
    return Loss(
        **vars(form), curvature=2 * is_measured / dim, matched_lam=float(dim / (2 * mean_variance))
    )
