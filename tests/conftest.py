import hashlib
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Numba's cache misses edits to helpers in other files, so each state of the kernels gets its own.
_ROOT = Path(__file__).parents[1]
_SOURCES = b"".join(path.read_bytes() for path in sorted(_ROOT.glob("qiskit_spps/**/*.py")))
os.environ.setdefault(
    "NUMBA_CACHE_DIR", str(_ROOT / ".numba_cache" / hashlib.sha256(_SOURCES).hexdigest()[:12])
)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    # In pyproject.toml, these would import the package before its cache has been chosen.
    config.addinivalue_line("filterwarnings", "error::qiskit_spps.PrecisionWarning")
    config.addinivalue_line("filterwarnings", "error::RuntimeWarning:qiskit_spps")
    config.addinivalue_line("markers", "unseeded: the test is about sampling without a seed")


@pytest.fixture(autouse=True)
def sampling_is_seeded(request, monkeypatch):
    """A test that samples without a seed would fail now and then, so make it fail every time."""
    from qiskit_spps._engine import Engine  # noqa: PLC0415 - after its cache has been chosen

    submit, unseeded = Engine.submit, set()

    def watched_submit(engine, requests, assemble):
        def watched_assemble(answers):
            unseeded.add(not engine.seeded and any(answer.errors.any() for answer in answers))
            return assemble(answers)

        return submit(engine, requests, watched_assemble)

    monkeypatch.setattr(Engine, "submit", watched_submit)
    yield
    assert any(unseeded) == ("unseeded" in request.keywords), "Give the estimator a seed."
