"""The Born rule of each kind of measurement, with the error of its detectors."""
