"""The ``pbqst`` command. Results go to standard output, and all else to standard error."""

import os
import sys
from collections.abc import Sequence

from qiskit_pbqst.cli.arguments import build_parser
from qiskit_pbqst.cli.console import print_error, tolerate_narrow_encodings
from qiskit_pbqst.errors import TomographyError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    tolerate_narrow_encodings()
    arguments = build_parser().parse_args(argv)
    try:
        # Each command imports only what it needs: qiskit-experiments alone takes seconds.
        if arguments.command == "demo":
            from qiskit_pbqst.cli.demo import run
        else:
            from qiskit_pbqst.cli.fit_files import run
        return run(arguments)
    except TomographyError as error:
        print_error(str(error))
        return 1
    except KeyboardInterrupt:
        print_error("Interrupted.")
        return 130
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python's own flush at exit would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
