"""Circuits cut into jobs, sent to a provider, and their results fetched."""
