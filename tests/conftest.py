import pytest
from hypothesis import HealthCheck, settings

from qiskit_spps._engine import Engine

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def sampling_is_seeded(request, monkeypatch):
    """A test that samples without a seed would fail now and then, so make it fail every time."""
    submit, unseeded = Engine.submit, set()

    def watched_submit(engine, requests, assemble):
        def watched_assemble(answers):
            unseeded.add(not engine.seeded and any(answer.errors.any() for answer in answers))
            return assemble(answers)

        return submit(engine, requests, watched_assemble)

    monkeypatch.setattr(Engine, "submit", watched_submit)
    yield
    assert any(unseeded) == ("unseeded" in request.keywords), "Give the estimator a seed."
