"""How much memory a fit needs, and whether there is that much."""

from qiskit_pbqst.errors import TomographyError
from qiskit_pbqst.machine import machine_bytes, num_cores
from qiskit_pbqst.model.costs import factors_pay
from qiskit_pbqst.sampling.run import draws_per_chain

_INTERPRETER_BYTES = 450e6


def expected_bytes(num_qubits: int, num_settings: int, rank: int | None, chains: int) -> float:
    """The peak memory of a fit and its error bars, erring on the high side."""
    dim, square, threads = 2**num_qubits, 4**num_qubits, min(chains, num_cores())
    cells, factor = num_settings * dim, 2 * dim * (rank or dim)
    is_table = num_settings == 3**num_qubits
    # Local bases are taken eight at a time, with room for three copies of the coefficients.
    scratch = 0 if is_table else 24 * square
    if not is_table and factors_pay(num_settings, num_qubits, rank):
        draws = 6 * chains * draws_per_chain(factor, chains) * factor
        # The error bars do form matrices, a few for each fold.
        floats = 30 * cells + (10 * chains + 24 * threads) * factor + draws + scratch + 70 * square
    else:
        # A chain is held for each λ that is tried, and copied while it runs.
        each_chain, each_thread = 8 * (4 * square + factor), 15 * square + 6 * factor + scratch
        draws = 3 * chains * draws_per_chain(square, chains) * square
        floats = 9 * cells + chains * each_chain + threads * each_thread + draws
    return _INTERPRETER_BYTES + 8 * floats


def check_memory(num_qubits: int, num_settings: int, rank: int | None, chains: int) -> None:
    """Refuse a fit that the machine cannot hold, and name options with which it could."""
    needed, available = expected_bytes(num_qubits, num_settings, rank, chains), machine_bytes()
    if needed <= available:
        return
    low_rank, few_chains = min(rank or 4, 4, 2**num_qubits), min(chains, 2)
    remedies = {
        f"rank={low_rank}": (low_rank, chains),
        "chains=4": (rank, min(chains, 4)),
        f"chains={few_chains}": (rank, few_chains),
        f"rank={low_rank} and chains={few_chains}": (low_rank, few_chains),
        "rank=1": (1, chains),
    }
    advice = "No rank or chains option is enough: measure fewer qubits, or use a larger machine."
    for remedy, smaller in reversed(remedies.items()):
        if expected_bytes(num_qubits, num_settings, *smaller) <= available:
            advice = f"It would fit with {remedy}."
    raise TomographyError(
        f"This {num_qubits}-qubit fit needs about {needed / 1e9:.1f} GB of memory, and there is "
        f"{available / 1e9:.1f} GB. {advice}"
    )
