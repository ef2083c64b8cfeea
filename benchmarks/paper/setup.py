"""The paper's own choices, and the chain lengths of its author's code."""

SHOTS = 1000
SETTINGS = ("Setting 1", "Setting 2")
#: (β_y, β_z) as printed, by the number of qubits.
BETAS = {2: (0.33, 0.2), 3: (0.03, 0.03), 4: (0.03, 0.02)}
SHORT_CHAIN = {"method": "paper", "init": "prior", "chains": 1, "warmup": 100, "steps": 1000}
