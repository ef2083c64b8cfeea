"""The study of Mai's paper: tables on standard output, and figures in a folder.

python -m benchmarks.paper [--quick] [--figures FOLDER] [--only PART ...]
"""

import argparse
from pathlib import Path

from benchmarks.paper import acceptance, errors, rates, run_times

PARTS = {"run-times": run_times, "errors": errors, "acceptance": acceptance, "rates": rates}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="few runs and small sizes")
    parser.add_argument("--figures", type=Path, default=Path("build/figures"))
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for name in arguments.only:
        print(f"\n## {name}\n")
        figure = PARTS[name].study(arguments.quick)
        figure.savefig(arguments.figures / f"paper-{name}.png", dpi=110)


if __name__ == "__main__":
    main()
