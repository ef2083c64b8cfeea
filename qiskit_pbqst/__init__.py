"""Pseudo-Bayesian tomography of quantum states, gates and layers, for Qiskit.

The names exported here and by ``visualization`` are the public interface. The rest is internal.
"""

from typing import TYPE_CHECKING

import lazy_loader

from qiskit_pbqst import migrations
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
from qiskit_pbqst.results.instrument_posterior import InstrumentPosterior
from qiskit_pbqst.results.layer_posterior import LayerPosterior
from qiskit_pbqst.results.posterior import Posterior
from qiskit_pbqst.results.process_posterior import ProcessPosterior
from qiskit_pbqst.results.tables import summary_table

if TYPE_CHECKING:
    from qiskit_pbqst.experiment import (
        PseudoBayesLayerTomography,
        PseudoBayesLayerTomographyAnalysis,
        PseudoBayesProcessTomography,
        PseudoBayesProcessTomographyAnalysis,
        PseudoBayesTomography,
        PseudoBayesTomographyAnalysis,
        StabilizerFidelity,
        StabilizerFidelityAnalysis,
    )
    from qiskit_pbqst.visualization.overview import draw_figures

__version__ = "0.4.0"

__all__ = [
    "Diagnostics",
    "Estimate",
    "InstrumentPosterior",
    "LayerPosterior",
    "Posterior",
    "ProcessCounts",
    "ProcessPosterior",
    "PseudoBayesLayerTomography",
    "PseudoBayesLayerTomographyAnalysis",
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
__getattr__, _, _ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "experiment": [name for name in __all__ if name.startswith(("PseudoBayes", "Stabilizer"))],
        "visualization.overview": ["draw_figures"],
    },
)

migrations.register_moved_modules()


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
