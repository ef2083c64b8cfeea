"""A gate that is applied several numbers of times, between faulty preparation and readout."""
