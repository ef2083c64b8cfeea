"""Has moved to `basis_input`."""

from qiskit_pbqst.measurement.counts.basis_input import labels_of_recipes as labels_of_recipes
