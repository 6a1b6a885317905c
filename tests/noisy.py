"""Noisy circuits, Aer's density matrix as their reference, and a slow twin of the walk."""

import functools
from collections import defaultdict

import numpy as np
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import Parameter
from qiskit.quantum_info import Kraus, SuperOp, random_pauli_list, random_quantum_channel
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime import fake_provider

from benchmarks.workloads import Workload
from qiskit_spps._lowering.program import Program
from qiskit_spps._lowering.strings import LETTERS, Strings
from qiskit_spps._model.operations import MIXTURE, ROTATION

from .support import random_observable

CLIFFORDS = {1: ["h", "s", "sx", "x", "id"], 2: ["cx", "cz", "ecr", "swap"]}
ROTATIONS = {1: ["rx", "ry", "rz"], 2: ["rzz", "rxx"]}


def random_error(width, rng):
    """One of Aer's errors, of any kind that it has at this width."""
    seed, strength = int(rng.integers(2**31)), rng.uniform(0.02, 0.3)
    paulis = random_pauli_list(width, 4, seed=seed, phase=False)
    identity = SuperOp(np.eye(4 ** min(width, 3)))

    def each_qubit(build):
        return functools.reduce(noise.QuantumError.expand, [build() for _ in range(width)])

    def general():
        return (1 - strength) * identity + strength * random_quantum_channel(2**width, seed=seed)

    def relaxation():
        return noise.thermal_relaxation_error(
            1, rng.uniform(0.3, 2), strength, rng.choice([0, 0.2])
        )

    builders = [
        lambda: noise.PauliLindbladError(paulis, rng.uniform(0, strength / 2, 4)),
        lambda: noise.PauliError(
            ["I" * width, *paulis], [1 - strength, *(strength * rng.dirichlet(np.ones(4)))]
        ),
        lambda: noise.pauli_error([("I" * width, 1 - strength), (paulis[0], strength)]),
        lambda: each_qubit(lambda: noise.amplitude_damping_error(strength)),
        lambda: noise.QuantumError(general()),
        lambda: noise.depolarizing_error(strength, width),
        lambda: each_qubit(relaxation),
        lambda: each_qubit(lambda: noise.reset_error(strength / 2, strength / 3)),
    ]
    return builders[rng.integers({1: 8, 2: 8, 3: 5}.get(width, 3))]()


def random_noisy(num_qubits, gates=20, seed=0, channels=0.4):
    """Random gates, with a channel after this share of them. Each parameter turns one rotation."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(num_qubits)

    def some(width):
        return rng.permutation(num_qubits)[:width].tolist()

    for qubit in range(num_qubits):
        circuit.ry(Parameter(f"a{qubit}"), qubit)
    for index in range(gates):
        qubits = some(rng.choice([1, 1, 2]))
        if rng.random() < 0.5:
            getattr(circuit, rng.choice(CLIFFORDS[len(qubits)]))(*qubits)
        else:
            free = Parameter(f"b{index}")
            angle = [free, free + np.pi / 2, rng.uniform(-3, 3), np.pi / 2][rng.integers(4)]
            getattr(circuit, rng.choice(ROTATIONS[len(qubits)]))(angle, *qubits)
        if rng.random() < channels:
            qubits = qubits if rng.random() < 0.6 else some(rng.choice([1, 2, 3, 4]))
            error = random_error(len(qubits), rng)
            as_kraus = len(qubits) < 3 and rng.random() < 0.2
            circuit.append(Kraus(error.to_quantumchannel()) if as_kraus else error, qubits)
    point = rng.uniform(-np.pi, np.pi, circuit.num_parameters)
    return Workload(circuit, random_observable(num_qubits, seed=seed), point)


def random_model(num_qubits, seed=0):
    """Errors for some of the gates of `random_noisy`: on all qubits, and others on just a few."""
    rng, model = np.random.default_rng(seed), noise.NoiseModel()
    for width in (1, 2)[:num_qubits]:
        for name in CLIFFORDS[width] + ROTATIONS[width]:
            if name == "ry" or rng.random() < 0.6:
                model.add_all_qubit_quantum_error(random_error(width, rng), name, warnings=False)
            qubits = rng.permutation(num_qubits)[:width].tolist()
            model.add_quantum_error(random_error(width, rng), name, qubits, warnings=False)
    return model


@functools.cache
def fake_backend(name="FakeManilaV2"):
    return getattr(fake_provider, name)()


@functools.cache
def backend_model(backend):
    """Aer's own model, which takes it many seconds for a wide device."""
    return noise.NoiseModel.from_backend(backend)


def for_backend(workload, backend, level=1, **options):
    """Transpiled. With scheduling_method="alap", idle qubits get delays, and so relax."""
    manager = generate_preset_pass_manager(level, backend, seed_transpiler=1, **options)
    circuit = manager.run(workload.circuit)
    return Workload(circuit, workload.observable.apply_layout(circuit.layout), workload.point)


def aer_values(workload, points, model=None, backend=None):
    """By Aer's density matrix, at each point. It leaves out the qubits that nothing acts on."""
    circuit, observable, _ = workload
    support = np.flatnonzero((observable.paulis.x | observable.paulis.z).any(axis=0)).tolist() or [
        0
    ]
    terms = [(s, [support.index(q) for q in at], c) for s, at, c in observable.to_sparse_list()]
    narrow = observable.from_sparse_list(terms, len(support))
    circuits = [circuit.assign_parameters(point) for point in points]
    for bound in circuits:
        bound.save_expectation_value(narrow, support)
    model = model if backend is None else backend_model(backend)
    simulator = AerSimulator(method="density_matrix", noise_model=model, max_parallel_threads=1)
    result = simulator.run(circuits, shots=1).result()
    return np.array([result.data(n)["expectation_value"] for n in range(len(circuits))])


def aer_value(workload, model=None, backend=None):
    return aer_values(workload, [workload.point], model, backend)[0]


def aer_gradient(workload, model=None, backend=None):
    """By central differences of fourth order, which are good to about 1e-11 at unit scales."""
    step, axes = 1e-3, np.eye(len(workload.point))
    points = [workload.point + step * k * axis for axis in axes for k in (-2, -1, 1, 2)]
    values = aer_values(workload, points, model, backend)
    return values.reshape(-1, 4) @ [1, -8, 8, -1] / (12 * step)


def slow_value(workload, noise=None):
    """Lower the circuit, and carry the observable back through its operations, Pauli by Pauli."""
    program = Program(workload.circuit, noise)
    operations = program.operations
    angles = program.angle_map.angles(np.array([workload.point], float))[0]
    labels, qubits, weights = zip(*workload.observable.to_sparse_list(), strict=True)
    letters = [LETTERS[letter] for label in labels for letter in label]
    parts = np.cumsum([0, *map(len, labels)]), [q for each in qubits for q in each], letters
    rows, signs = program.in_frame(Strings(*(np.array(part, np.int64) for part in parts)))
    terms = defaultdict(float)
    for row, sign, weight in zip(rows, signs, weights, strict=True):
        terms[_pauli(row)] += sign * weight.real
    for index in reversed(range(len(operations.kinds))):
        branches, carried = _rule(operations, index, angles), defaultdict(float)
        for pauli, weight in terms.items():
            for image, factor in branches(pauli):
                if factor:
                    carried[image] += weight * factor
        terms = carried
    return sum(weight for (x, _), weight in terms.items() if x == 0)


def _rule(operations, index, angles):
    """A function from a Pauli to the Paulis that the operation makes of it, with their factors."""
    span = slice(*operations.starts[index : index + 2])
    paulis, signs = list(map(_pauli, operations.paulis[span])), operations.signs[span]
    source, count = operations.sources[index], operations.probes[index]

    def branches(pauli):
        hits = [_anticommute(probe, pauli) for probe in paulis[:count]]
        if operations.kinds[index] == MIXTURE:
            return [(pauli, 1 - 2 * operations.numbers[source : source + count] @ hits)]
        if operations.kinds[index] == ROTATION:
            angle = angles[source] * hits[0]
            first, row = 0, [np.cos(angle), np.sin(angle)]
        else:
            first, size = count, 1 + len(paulis) - count
            start = source + size * sum(hit << bit for bit, hit in enumerate(hits))
            row = operations.numbers[start : start + size]
        shifts = zip(paulis[first:], signs[first:], row[1:], strict=True)
        return [(pauli, row[0]), *(_times(d, pauli, s * entry) for d, s, entry in shifts if entry)]

    return branches


def _pauli(row):
    """The X and Z bits of a row, as integers. It stands for i^(x·z mod 2) X^x Z^z."""
    return tuple(int.from_bytes(half.tobytes(), "little") for half in np.split(row, 2))


def _dot(left, right):
    return (left & right).bit_count() & 1


def _anticommute(left, right):
    return _dot(left[0], right[1]) ^ _dot(left[1], right[0])


def _times(shift, pauli, factor):
    """The Pauli and the coefficient of factor · DP, or of factor · iDP if the two anticommute."""
    product = shift[0] ^ pauli[0], shift[1] ^ pauli[1]
    power = _dot(*shift) + _dot(*pauli) + 2 * _dot(shift[1], pauli[0]) - _dot(*product)
    return product, factor * {0: 1, 2: -1}[(power + _anticommute(shift, pauli)) % 4]
