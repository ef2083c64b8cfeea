"""Every use of another project's private names: one module for each project.

``tests/experiment/test_internals.py`` names whichever of them changes.
"""
