"""The noise of a layer of Clifford gates: local Pauli rates, rotations and damping."""
