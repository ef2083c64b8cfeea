"""Module paths that stored objects name, and where their classes live.

Pickles, encoded configs and artifacts record the module of each class. An entry here lets them
open after that class has moved.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "data": "",
    "data.counts": "measurement.counts",
    "data.loading": "readers.loading",
    "data.readout": "measurement.readout",
    "inference.draws": "model.draws",
    "inference.estimate": "estimate",
    "inference.fit": "fitting",
    "inference.posterior": "results.posterior",
    "measurement.basis_counts": "measurement.counts.basis_counts",
    "measurement.effects": "measurement.counts.effect_counts",
    "measurement.projector_counts": "measurement.counts.projector_counts",
    "plots": "visualization.overview",
    "results.estimate": "estimate",
}


class _Forwarder(ModuleType):
    """Stands for a module that has moved, and imports it only when a name is asked for."""

    def __init__(self, name: str, destination: str) -> None:
        super().__init__(name)
        self.__spec__ = ModuleSpec(name, None)
        self._destination = destination

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools that scan every module ask for such names.
            raise AttributeError(name)
        return getattr(importlib.import_module(self._destination), name)


def register() -> None:
    """Make the old paths importable."""
    for old, new in _MOVED.items():
        name = f"{__package__}.{old}"
        sys.modules[name] = _Forwarder(name, f"{__package__}.{new}".rstrip("."))
        if "." not in old:  # As an import would, so that qiskit_pbqst.plots.draw_figures resolves.
            setattr(sys.modules[str(__package__)], old, sys.modules[name])
