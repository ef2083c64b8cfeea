"""The circuits of an experiment, and the metadata that says what each one measures."""
