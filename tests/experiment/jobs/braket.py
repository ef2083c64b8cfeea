"""A stand-in for qiskit-braket-provider 0.27, whose pins keep it out of our environment.

As there, counts hold only the bits that were measured, results carry no metadata, a task that
failed is ``None``, and ``result()`` raises for a program set that was retrieved or has a failure.
"""

from types import SimpleNamespace

from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2, JobStatus, JobV1, Options
from qiskit.result import Result
from qiskit.result.models import ExperimentResult, ExperimentResultData
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator


class Task:
    def __init__(self, answer):
        self.result = lambda: answer


class BraketJob(JobV1):
    def __init__(self, backend, job_id, tasks):
        super().__init__(backend, job_id)
        self._tasks = tasks

    def submit(self):
        pass

    def status(self):
        return JobStatus.DONE

    def result(self):
        if isinstance(self._tasks, list):
            found = [task.result() and task.result().measurement_counts for task in self._tasks]
        else:
            found = [program[0].counts for program in self._tasks.result().entries]
        results = [
            counts
            and ExperimentResult(
                sum(counts.values()),
                True,
                ExperimentResultData({bits[::-1]: count for bits, count in counts.items()}),
            )
            for counts in found
        ]
        names = {"backend_name": "braket", "backend_version": "1", "job_id": self.job_id()}
        return Result(**names, success=True, results=results)


class BraketBackend(BackendV2):
    """Keeps the number of circuits and the shots of each job. The circuits `failing` fail."""

    max_circuits = target = None

    def __init__(self, program_sets=False, kind="SIMULATOR", shots=(1, 100_000), failing=()):
        super().__init__(name="braket")
        self.target = Target(num_qubits=5)
        for name in ("rx", "ry", "rz", "cx", "measure"):
            self.target.add_instruction(get_standard_gate_name_mapping()[name])
        action = SimpleNamespace(maximumExecutables=100, maximumTotalShots=200_000)
        properties = SimpleNamespace(
            service=SimpleNamespace(shotsRange=shots),
            action={"sets": action} if program_sets else {},
        )
        self._device = SimpleNamespace(properties=properties, type=kind)
        self.program_sets, self.failing, self.sizes, self.tasks = program_sets, failing, [], {}

    @classmethod
    def _default_options(cls):
        return Options()

    def run(self, circuits, shots, verbatim=False):
        job_id = f"task-{len(self.sizes)}"
        self.sizes.append((len(circuits), shots))
        self.circuits, self.verbatim = circuits, verbatim
        result = AerSimulator().run(circuits, shots=shots, seed_simulator=len(self.sizes)).result()
        found = [
            None if number in self.failing else _as_braket_writes(circuit, result.data(number))
            for number, circuit in enumerate(circuits)
        ]
        if self.program_sets and len(circuits) > 1:
            entries = [[SimpleNamespace(counts=each) if each else object()] for each in found]
            self.tasks[job_id] = Task(SimpleNamespace(entries=entries))
        else:
            self.tasks[job_id] = [Task(c and SimpleNamespace(measurement_counts=c)) for c in found]
        return BraketJob(self, job_id, self.tasks[job_id])

    def retrieve_job(self, job_id):
        tasks = self.tasks[job_id]
        return BraketJob(self, job_id, tasks if isinstance(tasks, list) else [tasks])


def _as_braket_writes(circuit, data):
    steps = circuit.get_instructions("measure")
    measured = sorted(circuit.find_bit(each.clbits[0]).index for each in steps)
    return {
        "".join(str(int(key, 16) >> bit & 1) for bit in measured): count
        for key, count in data["counts"].items()
    }
