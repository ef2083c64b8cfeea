"""The losses, each built from a 3^n × 2^n array of counts."""

from collections.abc import Callable

import numpy as np

from qiskit_pbqst.model.losses.base import Loss
from qiskit_pbqst.model.losses.likelihood import likelihood_loss
from qiskit_pbqst.model.losses.quadratic import dens_loss, prob_loss

LOSSES: dict[str, Callable[[np.ndarray], Loss]] = {
    "likelihood": likelihood_loss,
    "prob": prob_loss,
    "dens": dens_loss,
}
