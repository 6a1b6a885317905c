"""A dense state, on as few virtual qubits as the observable can see."""
