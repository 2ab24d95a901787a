import control
import numpy as np
import pytest

from platoon_sim.codesign import DesignSettings, PlatoonDesign, design_local


@pytest.fixture(scope="session")
def platoon():
    """Form a platoon of cars v1, v2, … with the given design settings."""

    def form(count, in_range=None, prefix="v", **keys):
        settings = DesignSettings(**keys)
        cars = {f"{prefix}{i + 1}": design_local(settings) for i in range(count)}
        return PlatoonDesign.form(cars, settings, in_range)

    return form


@pytest.fixture(scope="session")
def hinf():
    """python-control's H∞ norm of ẋ = Ax + Bu, y = Cx + Du. By default B = C = I and D = 0."""

    def norm(A, B=None, C=None, D=0):
        A = A.toarray() if hasattr(A, "toarray") else A
        assert np.linalg.eigvals(A).real.max() < 0
        B, C = (np.eye(len(A)) if M is None else M for M in (B, C))
        return control.norm(control.ss(A, B, C, D), "inf", tol=1e-7, method="scipy")

    return norm
