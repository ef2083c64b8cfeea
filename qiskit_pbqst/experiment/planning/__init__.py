"""How many shots a fidelity needs, and where to spend them. No count is ever looked at."""
