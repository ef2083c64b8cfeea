"""A process with outcomes: a completely positive map for each, whose sum preserves the trace."""
