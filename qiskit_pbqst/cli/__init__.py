"""The ``pbqst`` command. Results go to standard output, and all else to standard error."""

import signal
from collections.abc import Sequence

from qiskit_pbqst.cli import console
from qiskit_pbqst.cli.arguments import build_parser
from qiskit_pbqst.errors import TomographyError

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    console.tolerate_narrow_encodings()
    arguments = build_parser().parse_args(argv)
    try:
        # Each command imports only what it needs: qiskit-experiments alone takes seconds.
        if arguments.command == "demo":
            from qiskit_pbqst.cli.demo import run
        else:
            from qiskit_pbqst.cli.fit_files import run
        with console.interrupted_by_signals():
            return run(arguments)
    except TomographyError as error:
        console.print_error(str(error))
        return 1
    except KeyboardInterrupt:
        console.print_error("Interrupted.")
        return 128 + signal.SIGINT
    except BrokenPipeError:
        return 141  # The reader has gone, as with `| head`, which needs no message.
