"""Each part of the package imports only from those above it."""

import ast
from pathlib import Path

import qiskit_pbqst

PACKAGE = Path(qiskit_pbqst.__file__).parent
ORDER = [
    "errors", "files", "archive", "machine", "sources", "estimate", "unbiased", "kernels",
    "targets", "measurement", "readers", "sampling", "model", "migrations", "inference", "results",
    "fitting", "visualization", "experiment", "cli",
]  # fmt: skip


def test_imports_go_one_way():
    for rank, part in enumerate(ORDER):
        for path in [*PACKAGE.glob(f"{part}.py"), *PACKAGE.glob(f"{part}/**/*.py")]:
            nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
            parts = {name.split(".")[1] for name in modules if name.startswith("qiskit_pbqst.")}
            assert parts <= set(ORDER[: rank + 1]), path
            if part != "experiment":
                assert not any(name.startswith("qiskit_experiments") for name in modules), path
