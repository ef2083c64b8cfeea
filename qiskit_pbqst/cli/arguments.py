"""The options of the command, and its help."""

import argparse
import functools
from os.path import expanduser
from typing import NoReturn

from qiskit_pbqst import __version__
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

The rightmost character is qubit 0, and bit 0 is the eigenvalue +1. A process
has a column "input", with labels such as 0+. The manual has the other forms.

examples:
  pbqst fit run.csv --target bell --plot run.png
  pbqst fit photons.csv --by angle --table out.csv --plot out.pdf
  pbqst fit gate.csv --process --target cz --budget"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        # One line, since the whole usage would bury the cause.
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    """Return the parser. An option of `fit` that is not given is ``None``, and it checks them."""
    parser = _Parser(prog="pbqst", description="Pseudo-Bayesian quantum tomography.")
    parser.add_argument("--version", action="version", version=f"pbqst {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{fit,demo}")

    fit = commands.add_parser(
        "fit",
        help="estimate a state or a process from each file of counts",
        usage="%(prog)s FILE [FILE ...] [options]",
        description=_FIT_DESCRIPTION,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = fit.add_argument
    flag = functools.partial(add, action="store_true")
    path = functools.partial(add, type=expanduser, metavar="FILE")
    repeated = functools.partial(add, action="append", default=[])
    whole = functools.partial(add, type=int, metavar="N")
    real = functools.partial(add, type=float, metavar="X")

    path("files", nargs="+", help="counts; each file is fitted on its own")
    flag("--process", help="the counts are of a process, or of a measurement")
    targets = "bell, ghz, w, a gate such as 'rx(pi/2)', or an OpenQASM, JSON or .npy file"
    path("--target", metavar="NAME|FILE", help=targets)
    path("--readout", help="correct readout error, from calibration counts or matrices")
    whole("--shots", help="shots a setting, if FILE holds frequencies")
    flag("--qubit0-first", help="all the input files have qubit 0 leftmost, as Cirq writes")
    flag("--random-bases", help="the bases were drawn uniformly at random")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, if several hold counts")
    repeated("--by", metavar="COLUMN", help="fit each value of this column by itself")
    roles = f"what a column holds: {', '.join(ROLES)}, or none to leave it out"
    repeated("--column", type=_column, metavar="HEADING=ROLE", help=roles)
    repeated("--kets", metavar="R=1,-i|FILE", help="your own ket for a letter (default: R=1,i)")
    repeated("--qubits", type=_qubits, metavar="0,1", help="fit only these, the first as qubit 0")

    flag("--json", help="print a JSON object, or a list for several data sets")
    flag("--report", help="add a paragraph for a methods section")
    flag("--budget", help="add the errors that explain the infidelity")
    path("--plot", help="draw a .png, .pdf or .svg file; with --by or --table, the sweep")
    add("--quantity", choices=QUANTITIES, help="what the picture of a sweep shows")
    path("--table", help="write a row for each data set to a .csv, .tsv or .xlsx file")
    path("--save", help="keep the posterior; with several data sets, each adds its name")
    flag("--no-progress", help="show no progress bar on long runs")

    add("--method", choices=METHODS, help="auto is the default, and paper the published estimator")
    add("--loss", choices=LOSSES, help="how a state is compared with the counts")
    real("--lam", type=_number_or_auto, help="weight of the loss, or auto")
    real("--alpha", type=_number_or_auto, help="concentration of the prior, or auto")
    whole("--rank", help="keep N vectors and white noise, for speed")
    whole("--seed", help="repeat a result (default: a fresh one, reported)")
    whole("--steps", help="steps a chain (default: until converged)")
    whole("--warmup", help="tuning steps a chain, which are discarded")
    whole("--chains", help="number of chains")
    add("--proposal", choices=["auto", *PROPOSALS], help="the Metropolis-Hastings move")
    real("--target-acceptance", help="acceptance rate to tune towards")
    add("--init", choices=STARTS, help="where the chains start")
    real("--beta-y", help="fixed step in the weights, with --beta-z")
    real("--beta-z", help="fixed step in the vectors, with --beta-y")

    demo = commands.add_parser("demo", help="run a 3-qubit tomography on a fake device")
    demo.add_argument("--shots", type=int, default=1000, help="shots a setting (default: 1000)")
    demo.add_argument("--seed", type=int, default=1, help="seed of the whole run (default: 1)")
    return parser


def _column(text: str) -> tuple[str, str | None]:
    heading, equals, role = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected HEADING=ROLE, got {text!r}")
    return heading, None if role.lower() == "none" else role.lower()


def _qubits(text: str) -> tuple[int, ...]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"expected numbers such as 0,1, got {text!r}")
    return tuple(map(int, text.split(",")))


def _number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or 'auto', got {text!r}") from None
