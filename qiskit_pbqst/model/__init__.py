"""The density to sample and its gradient: Born map, losses and prior."""
