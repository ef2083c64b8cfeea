"""When a state of low rank is better held as a factor than as its Pauli coefficients.

Costs are those of one gradient of the likelihood, in units of about a nanosecond.
"""

#: A fit of this cost takes seconds, so a second model would not repay its compilation.
SMALL_COST = 2**18
# The factor's mean is that of the stored draws alone, so it has to be clearly the faster.
_MARGIN = 1.5


def dense_cost(num_settings: int, num_qubits: int) -> float:
    """That of local bases, through the Pauli coefficients."""
    return float(num_settings) * 4**num_qubits


def factors_pay(num_settings: int, num_qubits: int, rank: int | None) -> bool:
    """Whether a factor beats the Pauli coefficients, when each basis is taken by itself."""
    if rank is None:
        return False
    least = max(SMALL_COST, _MARGIN * factor_cost(num_settings, num_qubits, rank))
    return dense_cost(num_settings, num_qubits) > least


def beats_table(num_settings: int, num_qubits: int, rank: int | None) -> bool:
    """Whether a factor also beats the full Pauli table, whose settings share their work."""
    if rank is None or not factors_pay(num_settings, num_qubits, rank):
        return False
    return _MARGIN * factor_cost(num_settings, num_qubits, rank) < 2 * 6**num_qubits


def factor_cost(num_settings: int, num_qubits: int, rank: int) -> float:
    """That of local bases, applied to each of the factor's rows."""
    return 0.7 * num_settings * (rank * num_qubits + 2) * 2**num_qubits
