"""Private names of Qiskit and qiskit-experiments. ``test_internals.py`` names any that changes."""
