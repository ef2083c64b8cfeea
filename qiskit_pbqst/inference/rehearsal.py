"""Kept only until the experiments no longer call it."""


def compile_ahead(num_qubits: int) -> None:
    """Do nothing: a fit compiles what it needs."""
