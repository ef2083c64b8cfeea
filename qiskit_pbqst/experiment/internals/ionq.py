"""Private names of qiskit-ionq."""


def max_shots(backend: object) -> int | None:
    """Return the most shots of a circuit, if the backend is IonQ's and has a limit."""
    most = getattr(backend, "_max_shots", None)
    # The simulator states 1, and takes any number.
    return None if most == 1 else most
