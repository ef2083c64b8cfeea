"""``python -m qiskit_pbqst`` is the ``pbqst`` command."""

import sys

from qiskit_pbqst.cli import main

if __name__ == "__main__":
    sys.exit(main())
