from qiskit_pbqst import PseudoBayesTomography


def bare(circuit, **arguments):
    """An experiment that sends a circuit for each setting and no other, and analyses nothing."""
    return PseudoBayesTomography(circuit, analysis=None, mitigate_readout=False, **arguments)
