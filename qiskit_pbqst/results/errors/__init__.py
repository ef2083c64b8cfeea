"""A gate's errors in a physicist's units: the terms of its error generator, and their rates."""
