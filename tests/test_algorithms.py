"""qiskit-algorithms end to end, beside Qiskit's reference estimator."""

import numpy as np
import pytest
import qiskit_algorithms as algorithms
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit.library import efficient_su2, qaoa_ansatz, real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import gradients, optimizers
from qiskit_algorithms.state_fidelities import ComputeUncompute
from qiskit_algorithms.time_evolvers import variational

from benchmarks.workloads import chain, ising, ising_hamiltonian
from qiskit_spps import SPPSEstimator, SPPSEstimatorGradient

HAMILTONIAN = ising_hamiltonian(3, chain(3))


def both(solve, reference_gradient=gradients.ParamShiftEstimatorGradient):
    """The results of `solve(estimator, gradient)` with our classes, and with Qiskit's."""
    ours, theirs = SPPSEstimator(seed=1), StatevectorEstimator()
    results = []
    for pair in ((ours, SPPSEstimatorGradient(ours)), (theirs, reference_gradient(theirs))):
        algorithms.utils.algorithm_globals.random_seed = 5
        results.append(solve(*pair))
    return results


@pytest.mark.parametrize(
    ("num_qubits", "optimizer"),
    [(4, optimizers.SLSQP(maxiter=5)), (8, optimizers.L_BFGS_B(maxiter=3))],
)
def test_vqe_from_its_random_start(num_qubits, optimizer):
    def solve(estimator, gradient):
        vqe = algorithms.VQE(estimator, efficient_su2(num_qubits), optimizer, gradient=gradient)
        return vqe.compute_minimum_eigenvalue(ising_hamiltonian(num_qubits, chain(num_qubits)))

    ours, theirs = both(solve, lambda _: gradients.ReverseEstimatorGradient())
    assert ours.eigenvalue == pytest.approx(theirs.eigenvalue, abs=1e-5)


def test_vqe_by_finite_differences_on_12_qubits():
    def solve(estimator, gradient):
        ansatz, optimizer = efficient_su2(12, reps=1), optimizers.SLSQP(maxiter=3)
        # By differences, the reference would take many seconds.
        gradient = None if isinstance(estimator, SPPSEstimator) else gradient
        vqe = algorithms.VQE(estimator, ansatz, optimizer, gradient=gradient)
        return vqe.compute_minimum_eigenvalue(ising_hamiltonian(12, chain(12)))

    ours, theirs = both(solve, lambda _: gradients.ReverseEstimatorGradient())
    assert ours.eigenvalue == pytest.approx(theirs.eigenvalue, abs=1e-4)


@pytest.mark.parametrize("optimizer", [optimizers.NELDER_MEAD(maxfev=60), optimizers.SPSA(20)])
def test_vqe_without_gradients_and_with_aux_operators(optimizer):
    aux = {"z": SparsePauliOp("ZZZ"), "zero": SparsePauliOp("III", 0)}

    def solve(estimator, _):
        vqe = algorithms.VQE(estimator, real_amplitudes(3, reps=1), optimizer)
        result = vqe.compute_minimum_eigenvalue(HAMILTONIAN, aux)
        return [result.eigenvalue, *(pair[0] for pair in result.aux_operators_evaluated.values())]

    np.testing.assert_allclose(*both(solve), atol=1e-8)


def test_vqe_with_a_transpiler_and_a_qaoa_ansatz():
    cost = SparsePauliOp(["ZZI", "IZZ", "ZIZ"], [1, 0.5, -0.8])
    backend = GenericBackendV2(5, coupling_map=chain(5), seed=1)
    manager = generate_preset_pass_manager(2, backend, seed_transpiler=1)

    def solve(estimator, gradient):
        optimizer, ansatz = optimizers.GradientDescent(3, 0.05), qaoa_ansatz(cost, reps=2)
        vqe = algorithms.VQE(estimator, ansatz, optimizer, gradient=gradient, transpiler=manager)
        return vqe.compute_minimum_eigenvalue(cost).optimal_point

    np.testing.assert_allclose(*both(solve), atol=1e-8)


def test_vqd():
    def solve(estimator, _):
        fidelity = ComputeUncompute(StatevectorSampler(seed=1))
        optimizer = optimizers.NELDER_MEAD(maxfev=40)
        vqd = algorithms.VQD(estimator, fidelity, real_amplitudes(2, reps=1), optimizer, k=2)
        return vqd.compute_eigenvalues(ising_hamiltonian(2, chain(2))).eigenvalues

    np.testing.assert_allclose(*both(solve), atol=1e-8)


def test_adapt_vqe():
    pool = [SparsePauliOp(label) for label in ("IZY", "ZYI", "YIZ", "IIY")]
    start = QuantumCircuit(3)
    start.h(range(3))

    def solve(estimator, gradient):
        vqe = algorithms.VQE(estimator, QuantumCircuit(3), optimizers.SLSQP(), gradient=gradient)
        adapt = algorithms.AdaptVQE(vqe, operators=pool, initial_state=start, max_iterations=2)
        return adapt.compute_minimum_eigenvalue(HAMILTONIAN + SparsePauliOp("IZZ", -0.2)).eigenvalue

    np.testing.assert_allclose(*both(solve), atol=1e-6)


def test_var_qite():
    ansatz, start = real_amplitudes(2, reps=1), np.array([0.3, 0.5, 0.7, 0.2])
    problem = algorithms.TimeEvolutionProblem(ising_hamiltonian(2, chain(2)), 0.3)

    def solve(estimator, gradient):
        principle = variational.ImaginaryMcLachlanPrinciple(gradient=gradient)
        evolver = algorithms.VarQITE(ansatz, start, principle, estimator, num_timesteps=4)
        return evolver.evolve(problem).parameter_values[-1]

    ours, theirs = both(solve, gradients.LinCombEstimatorGradient)
    assert np.abs(ours - start).max() > 0.05
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def test_real_time_principle_is_refused_at_once():
    with pytest.warns(UserWarning), pytest.raises(ValueError, match="VarQRTE"):  # noqa: PT030
        variational.RealMcLachlanPrinciple(gradient=SPPSEstimatorGradient())


def test_trotter_qrte():
    aux = [SparsePauliOp("IZZ"), SparsePauliOp("IYI")]
    problem = algorithms.TimeEvolutionProblem(HAMILTONIAN, 1.0, QuantumCircuit(3), aux)
    # The reference would exponentiate each step exactly, unless it is synthesised first.
    manager = generate_preset_pass_manager(0, basis_gates=["u", "cx"])

    class Synthesising(StatevectorEstimator):
        def run(self, pubs, *, precision=None):
            return super().run([(manager.run(pub[0]), *pub[1:]) for pub in pubs])

    ours, theirs = (
        algorithms.TrotterQRTE(estimator=estimator, num_timesteps=4).evolve(problem).observables
        for estimator in (SPPSEstimator(), Synthesising())
    )
    for step, expected in zip(ours, theirs, strict=True):
        np.testing.assert_allclose([v for v, _ in step], [v for v, _ in expected], atol=1e-10)


def test_parameter_shift_on_top_of_the_estimator():
    def solve(estimator, _):
        shift = gradients.ParamShiftEstimatorGradient(estimator)
        return shift.run(*zip(ising(4, layers=2))).result().gradients

    np.testing.assert_allclose(*both(solve), atol=1e-10)
