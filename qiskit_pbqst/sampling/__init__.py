"""Adaptive Metropolis-Hastings: one driver, its proposals, their tuning and the diagnostics."""
