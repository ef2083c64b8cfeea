"""Which errors the counts show, and the rotations that would undo the most of them.

Everything here works on Pauli coefficients. A channel is its Choi state, whose highest qubits are
the outputs on which errors act, so states and processes share all of it. Start with ``finding.py``.
"""
