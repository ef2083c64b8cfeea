"""The options of the command, and its help."""

import argparse
from os.path import expanduser
from typing import NoReturn

from qiskit_pbqst import __version__
from qiskit_pbqst.cli.targets import NAMED_TARGETS
from qiskit_pbqst.errors import printable
from qiskit_pbqst.inference.options import METHODS
from qiskit_pbqst.model.losses import LOSSES
from qiskit_pbqst.model.starts import STARTS
from qiskit_pbqst.readers.tables.headings import ROLES
from qiskit_pbqst.results.tables import QUANTITIES
from qiskit_pbqst.sampling.proposals import PROPOSALS

_FIT_DESCRIPTION = """\
Estimate a quantum state or process, with error bars, from counts.

FILE is JSON, or a table as text or .xlsx, most often in one of these forms:

  {"XZ": {"00": 12, ...}, ...}   basis,outcome,count   basis,00,01,10,11   projector,count
                                 XZ,00,12              XZ,12,0,0,9         HV,324

The rightmost character is qubit 0, and bit 0 is the eigenvalue +1. For a
process, give --process, and add a column "input" with labels such as 0+ or ZpXp.
A column "selected" holds the outcome of the process's own measurement.
The manual's "File formats" has the other forms: local bases, POVMs, .npz, a
sampler's result and KwiatLab's JSON."""

_FIT_EPILOG = """\
examples:
  pbqst fit run.csv --target bell --plot run.png
  pbqst fit run.json --readout calibration.json --save run.npz
  pbqst fit sweep/*.csv --target ghz --seed 1 --json
  pbqst fit photons.csv --by angle --table out.csv --plot out.pdf
  pbqst fit gate.csv --process --target cz --budget
  pbqst fit chain.npz --random-bases --qubits 0,1 --qubits 1,2

The exit status is 0 if every file was analysed, even with warnings, 1 if one was
not or an output could not be written, and 2 for a wrong command line."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # One line, since the whole usage would bury the cause.
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. An option of `fit` that is not given is ``None``."""
    parser = _Parser(prog="pbqst", description="Pseudo-Bayesian quantum tomography.")
    parser.add_argument("--version", action="version", version=f"pbqst {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,demo}")

    fit = commands.add_parser(
        "fit",
        help="estimate a state or a process from each file of counts",
        usage="%(prog)s FILE [FILE ...] [options]",
        description=_FIT_DESCRIPTION,
        epilog=_FIT_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    _add_inputs(fit)
    _add_outputs(fit)
    _add_estimator(fit)
    _add_sampler(fit)

    demo = commands.add_parser(
        "demo",
        help="run a 3-qubit tomography on a fake device",
        description="Run a 3-qubit tomography on a fake device, and show the result with and "
        "without the default correction of readout error.",
    )
    demo.add_argument(
        "--shots", type=_positive, default=1000, metavar="N", help="shots a setting (default: 1000)"
    )
    demo.add_argument(
        "--seed", type=_seed, default=1, metavar="N", help="seed of the whole run (default: 1)"
    )
    return parser


def _add_inputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("input").add_argument
    add(
        "files",
        nargs="+",
        type=expanduser,
        metavar="FILE",
        help="counts; each file is fitted on its own",
    )
    add("--process", action="store_true", help="the counts are of a process, with several inputs")
    add(
        "--target",
        type=expanduser,
        metavar="NAME|FILE",
        help=f"what was intended: a state ({', '.join(NAMED_TARGETS)}), a gate such as cz or "
        "'rx(pi/2)', an OpenQASM file, or an array in a JSON or .npy file (default: the target "
        "in FILE, if it has one)",
    )
    add(
        "--readout",
        type=expanduser,
        metavar="FILE",
        help="model readout error, from JSON: calibration counts {prepared: {outcome: count}}, "
        "a list of 2 x 2 matrices P(read | prepared), qubit 0 first, or one joint matrix",
    )
    add("--shots", type=_positive, metavar="N", help="shots a setting, if FILE holds frequencies")
    add(
        "--qubit0-first",
        action="store_true",
        help="the input files, target and calibration included, have qubit 0 leftmost, as Cirq "
        "and Braket write; results stay in Qiskit's order",
    )
    add(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="fit the rows of each value of this column on their own; may be repeated",
    )
    add(
        "--column",
        action="append",
        default=[],
        type=_column,
        metavar="HEADING=ROLE",
        help=f"what a column holds: {', '.join(ROLES)}, or none to leave it out; may be repeated",
    )
    add("--sheet", metavar="NAME", help="the sheet of a workbook, if several hold counts")
    add(
        "--kets",
        action="append",
        default=[],
        metavar="R=1,-i|FILE",
        help="the amplitudes of H and V in a letter of the projectors, or a JSON file of them; "
        "may be repeated (default: R=1,i and L=1,-i)",
    )
    add("--random-bases", action="store_true", help="the bases were drawn uniformly at random")
    add(
        "--qubits",
        action="append",
        default=[],
        type=_qubits,
        metavar="0,1",
        help="fit only these qubits, the first as qubit 0; repeat it for several groups",
    )


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "output", "With several data sets, each adds its name: out.png becomes out-run1.png."
    ).add_argument
    add("--json", action="store_true", help="print a JSON object, or a list for several data sets")
    add("--report", action="store_true", help="add a paragraph for a methods section")
    add("--budget", action="store_true", help="add the errors that explain the infidelity")
    add(
        "--plot",
        type=expanduser,
        metavar="FILE",
        help="draw the results in a .png, .pdf or .svg file; with --by or --table, the sweep",
    )
    add(
        "--quantity",
        choices=QUANTITIES,
        metavar="NAME",
        help=f"what the sweep shows, of {', '.join(QUANTITIES)} "
        "(default: the fidelity, or with no target the purity or the "
        "unitarity)",
    )
    add(
        "--table",
        type=expanduser,
        metavar="FILE",
        help="write a row for each data set to a .csv, .tsv or .xlsx file",
    )
    add("--save", type=expanduser, metavar="FILE", help="keep the posterior, for Posterior.load")
    add(
        "--no-progress",
        dest="progress",
        action="store_const",
        const=False,
        help="show no progress bar on long runs",
    )


def _add_estimator(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("estimator", "The method sets the other options.").add_argument
    add(
        "--method",
        choices=METHODS,
        help="auto (the default) adapts to the data; paper is the published estimator, which "
        "is biased towards mixed states",
    )
    add("--loss", choices=LOSSES, help="how a state is compared with the counts")
    add("--lam", type=_number_or_auto, metavar="X|auto", help="weight of the loss")
    add(
        "--alpha",
        type=_number_or_auto,
        metavar="X|auto",
        help="concentration of the prior; small values favour pure states",
    )
    add("--rank", type=_positive, metavar="K", help="keep K vectors and white noise, for speed")


def _add_sampler(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sampler").add_argument
    add("--seed", type=_seed, metavar="N", help="repeat a result (default: a fresh one, reported)")
    add("--steps", type=_positive, metavar="N", help="steps a chain (default: until converged)")
    add("--warmup", type=int, metavar="N", help="tuning steps a chain, which are discarded")
    add("--chains", type=_positive, metavar="N", help="number of chains")
    add("--proposal", choices=["auto", *PROPOSALS], help="the Metropolis-Hastings move")
    add("--target-acceptance", type=float, metavar="P", help="acceptance rate to tune towards")
    add("--init", choices=STARTS, help="where the chains start")
    add("--beta-y", type=float, metavar="X", help="fixed step in the weights, with --beta-z")
    add("--beta-z", type=float, metavar="X", help="fixed step in the vectors, with --beta-y")


def _column(text: str) -> tuple[str, str | None]:
    heading, equals, role = text.rpartition("=")
    role = role.strip().lower()
    if not equals or role not in (*ROLES, "none"):
        raise argparse.ArgumentTypeError(
            f"expected HEADING=ROLE, with a role of {', '.join(ROLES)} or none, got {text!r}"
        )
    return heading, role if role in ROLES else None


def _qubits(text: str) -> tuple[int, ...]:
    return tuple(_whole_number(part.strip(), least=0) for part in text.split(","))


def _positive(text: str) -> int:
    return _whole_number(text, least=1)


def _seed(text: str) -> int:
    return _whole_number(text, least=0)


def _whole_number(text: str, least: int) -> int:
    if not (text.isdecimal() and int(text) >= least):
        raise argparse.ArgumentTypeError(f"expected a whole number from {least} up, got {text!r}")
    return int(text)


def _number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'auto', got {text!r}") from None
