"""Pseudo-Bayesian quantum state tomography for Qiskit.

The names exported here and by ``visualization`` are the public interface. The rest is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qiskit_pbqst import released_paths
from qiskit_pbqst.errors import TomographyError, TomographyWarning
from qiskit_pbqst.estimate import Estimate
from qiskit_pbqst.fitting import fit, fit_many
from qiskit_pbqst.inference.estimators import (
    linear_inversion,
    maximum_likelihood,
    projected_inversion,
)
from qiskit_pbqst.inference.record import Diagnostics
from qiskit_pbqst.inference.spectral import rank_penalised, thresholded
from qiskit_pbqst.measurement.counts import ProcessCounts, TomographyCounts
from qiskit_pbqst.readers.loading import load_counts
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.results.tables import summary_table

if TYPE_CHECKING:
    from qiskit_pbqst.experiment import (
        PseudoBayesProcessTomography,
        PseudoBayesProcessTomographyAnalysis,
        PseudoBayesTomography,
        PseudoBayesTomographyAnalysis,
        StabilizerFidelity,
        StabilizerFidelityAnalysis,
    )
    from qiskit_pbqst.visualization.overview import draw_figures

__version__ = "0.3.0"

__all__ = [
    "Diagnostics",
    "Estimate",
    "Posterior",
    "ProcessCounts",
    "ProcessPosterior",
    "PseudoBayesProcessTomography",
    "PseudoBayesProcessTomographyAnalysis",
    "PseudoBayesTomography",
    "PseudoBayesTomographyAnalysis",
    "StabilizerFidelity",
    "StabilizerFidelityAnalysis",
    "TomographyCounts",
    "TomographyError",
    "TomographyWarning",
    "draw_figures",
    "fit",
    "fit_many",
    "linear_inversion",
    "load_counts",
    "maximum_likelihood",
    "projected_inversion",
    "rank_penalised",
    "summary_table",
    "thresholded",
]

# qiskit-experiments and matplotlib take seconds to import, so they wait until they are needed.
_LAZY = {
    "PseudoBayesProcessTomography": "experiment",
    "PseudoBayesProcessTomographyAnalysis": "experiment",
    "PseudoBayesTomography": "experiment",
    "PseudoBayesTomographyAnalysis": "experiment",
    "StabilizerFidelity": "experiment",
    "StabilizerFidelityAnalysis": "experiment",
    "draw_figures": "visualization.overview",
}


released_paths.register()


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
