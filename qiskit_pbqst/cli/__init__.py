"""The ``pbqst`` command. Results go to standard output, and all else to standard error."""

from collections.abc import Sequence

from qiskit_pbqst.cli import signals
from qiskit_pbqst.cli.arguments import build_parser
from qiskit_pbqst.cli.console import UnwritableOutputError, print_error, tolerate_narrow_encodings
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
        with signals.interrupting():
            return run(arguments)
    except TomographyError as error:
        print_error(str(error))
        return 1
    except KeyboardInterrupt as interrupt:
        print_error("Interrupted.")
        return signals.exit_status(interrupt)
    except UnwritableOutputError as error:
        if isinstance(error.__cause__, BrokenPipeError):
            return 141  # The reader has gone, as with `| head`, which needs no message.
        print_error(f"Cannot write to standard output: {error}.")
        return 1
