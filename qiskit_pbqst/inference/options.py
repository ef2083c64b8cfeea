"""The options of :func:`~qiskit_pbqst.fit`: their defaults, and their validation."""

import difflib
import math
import numbers
from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from qiskit_pbqst.errors import TomographyError, quoted
from qiskit_pbqst.measurement.labels import check_num_qubits
from qiskit_pbqst.measurement.readout import Readout, as_readout
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.model.starts import STARTS
from qiskit_pbqst.sampling.proposals import PROPOSALS, Proposal
from qiskit_pbqst.sampling.proposals.printed import PrintedPcn

#: What each method chooses for the options that are left out. With ``lam=None``, λ is m / 2.
METHODS: dict[str, dict[str, Any]] = {
    "auto": {"loss": "likelihood", "lam": "auto", "alpha": "auto", "proposal": "auto"},
    "paper": {"loss": "prob", "lam": None, "alpha": 1.0, "proposal": "pcn"},
}

# Measured by benchmarks/proposals.py to be the faster at every size.
_FASTEST_PROPOSAL = "hamiltonian"
_MOST_CHAINS = 1000
# Over five times what the default budget allows the cheapest proposal on one qubit.
_MOST_STEPS = 10**8
_MOST_STEPS_IN_ALL = 10**9


@dataclass(frozen=True)
class Options:
    """The options. ``None`` stands for the method's own choice; :func:`fit` explains each."""

    method: str = "auto"
    loss: Any = None
    lam: Any = None
    alpha: Any = None
    proposal: Any = None
    beta_y: float | None = None
    beta_z: float | None = None
    target_acceptance: float | None = None
    init: Any = None
    steps: int | None = None
    warmup: int | None = None
    chains: int = 4
    rank: int | None = None
    readout: Readout | None = None
    seed: Any = None
    executor: Executor | None = None
    progress: bool | None = None

    def make_proposal(self) -> Proposal:
        """The proposal that these options select."""
        if self.beta_y is not None and self.beta_z is not None:
            return PrintedPcn(self.beta_y, self.beta_z)
        return PROPOSALS[self.proposal]

    def require(self, values: Mapping[str, Any], data: str) -> None:
        """Refuse any option that has not the only value which suits the ``data``."""
        for name, value in values.items():
            if (own := getattr(self, name)) != value:
                raise TomographyError(
                    f"{name}={own!r} cannot be used with counts of {data}. Leave it out."
                )


OPTION_DEFAULTS: dict[str, Any] = {field.name: field.default for field in fields(Options)}


def resolve_options(num_qubits: int, num_inputs: int = 0, /, **given: Any) -> Options:
    """Check the options for a fit, and fill in the method's choices. A process has inputs."""
    check_num_qubits(num_qubits)
    for name in given.keys() - OPTION_DEFAULTS.keys():
        close = difflib.get_close_matches(name, OPTION_DEFAULTS, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"Choose from {list(OPTION_DEFAULTS)}."
        raise TomographyError(f"There is no option {quoted(name)}. {hint}")
    given = {name: value for name, value in given.items() if value is not None}
    method = _choice("method", given.get("method", "auto"), METHODS)
    raw = Options(**{**METHODS[method], **given})

    beta_y, beta_z = _fraction("beta_y", raw.beta_y), _fraction("beta_z", raw.beta_z)
    is_printed = beta_y is not None or beta_z is not None
    options = replace(
        raw,
        loss=_choice("loss", raw.loss, LOSSES),
        lam=_number_or_auto("lam", raw.lam, 0.0, 1e30),
        alpha=_number_or_auto("alpha", raw.alpha, 1e-12, 1e12),
        proposal=_proposal(raw, given.get("proposal", "auto"), is_printed),
        beta_y=beta_y,
        beta_z=beta_z,
        target_acceptance=_fraction("target_acceptance", raw.target_acceptance),
        init=_choice("init", given.get("init", "prior" if is_printed else "data"), STARTS),
        steps=_integer("steps", raw.steps, 1, _MOST_STEPS),
        warmup=_integer("warmup", raw.warmup, 0, _MOST_STEPS),
        chains=_integer("chains", raw.chains, 1, _MOST_CHAINS),
        rank=_integer("rank", raw.rank, 1, 2 ** (num_qubits + num_inputs)),
        readout=None if raw.readout is None else as_readout(raw.readout, num_qubits),
        seed=_seed(raw.seed),
        executor=checked_executor(raw.executor),
    )
    if not isinstance(options.progress, bool | np.bool_ | None):
        raise TomographyError(f"progress must be True, False or None, got {quoted(raw.progress)}.")
    if options.target_acceptance and options.make_proposal().target_acceptance is None:
        raise TomographyError(
            "target_acceptance has nothing to tune: beta_y and beta_z fix the steps, and so does "
            "the coordinate proposal. Leave it out."
        )
    _check_length(options)
    return options


def _check_length(options: Options) -> None:
    steps = options.chains * ((options.warmup or 0) + (options.steps or 0))
    if steps > _MOST_STEPS_IN_ALL:
        raise TomographyError(
            f"chains × (warmup + steps) must be at most {_MOST_STEPS_IN_ALL:,}, got {steps:,}. "
            "Leave steps out, to stop as soon as the chains converge."
        )


def _proposal(raw: Options, asked: Any, is_printed: bool) -> str:
    name = _choice("proposal", raw.proposal, ["auto", *PROPOSALS])
    if not is_printed:
        return _FASTEST_PROPOSAL if name == "auto" else name
    if raw.beta_y is None or raw.beta_z is None:
        raise TomographyError("Give both beta_y and beta_z, or neither to have the steps tuned.")
    if asked not in ("auto", "pcn"):
        raise TomographyError(f"beta_y and beta_z belong to proposal='pcn', not to {asked!r}.")
    return "pcn"


def _choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise TomographyError(f"{name} must be one of {list(choices)}, got {quoted(value)}.")
    return value


def _is_real(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _number_or_auto(name: str, value: Any, least: float, most: float) -> Any:
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    if not (_is_real(value) and 0 < value < math.inf):
        raise TomographyError(f"{name} must be a positive number or 'auto', got {quoted(value)}.")
    if not least <= value <= most:
        raise TomographyError(f"{name} must be from {least:g} to {most:g}, got {quoted(value)}.")
    return float(value)


def _fraction(name: str, value: Any) -> float | None:
    if value is not None and not (_is_real(value) and 0 < value < 1):
        raise TomographyError(f"{name} must be above 0 and below 1, got {quoted(value)}.")
    return None if value is None else float(value)


def _integer(name: str, value: Any, least: int, most: int) -> Any:
    if value is None:
        return None
    if not (_is_real(value) and least <= value <= most and value == int(value)):
        raise TomographyError(
            f"{name} must be a whole number, from {least} to {most:,}, got {quoted(value)}."
        )
    return int(value)


def _seed(value: Any) -> int:
    if value is None or isinstance(value, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(value).integers(2**32))
    if not (isinstance(value, numbers.Integral) and _is_real(value) and int(value) >= 0):
        raise TomographyError(f"seed must be a whole number, at least 0, got {quoted(value)}.")
    return int(value)


def checked_executor(value: Any) -> Executor | None:
    """An executor as given, or that of a Dask client."""
    if hasattr(value, "get_executor"):  # A Dask client.
        value = value.get_executor()
    if not isinstance(value, Executor | None):
        raise TomographyError(
            f"executor must be a concurrent.futures.Executor or a Dask client, got {quoted(value)}."
        )
    return value
