"""Six elements and the ballistic coefficient by Orekit's batch least squares (Gauss-Newton).

The estimator is not given raw measurements. Each session arrives as a `Constraint`: a pseudo-measurement that is linear
in the state at one moment, with its biases, oscillator and outliers already dealt with. One measurement model then
serves the lag and the orbit alike, moving stations included.

Partial derivatives under the full forces cost seconds for each day of each iteration, and the small forces hardly
change them. So the estimator integrates a reduced model, of 8×8 gravity and drag. The difference between the full and
the reduced model at the first guess is added back at each constraint.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from passtime import jvm
from passtime.arrays import Floats
from passtime.errors import PasstimeError
from passtime.jvm import Java, java
from passtime.orbit.air_drag import Drag
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forces import drag_force, frames, gravity
from passtime.orbit.numerical import earth_fixed_state, inertial_orbit
from passtime.timescale import Instant

_REDUCED_DEGREE, _REDUCED_STEP_S = 8, 240.0
_MOST_ITERATIONS = 12
_COST_TOLERANCE = 0.02  # the fit stops when the cost changes by a smaller share,
_GOOD_RMS = 1.5  # or when the residuals are this small, in sigmas


@dataclass(frozen=True, kw_only=True)
class Constraint:
    """`weights @ (state − reference)` was measured as `values`, with unit errors. States are Earth-fixed."""

    time: Instant
    reference: Floats
    weights: Floats
    values: Floats


class Estimate(NamedTuple):
    state: Ephemeris  # one sample
    ballistic_m2_kg: float
    covariance: Floats  # of the GCRF state
    iterations: int


def estimate(
    guess: Ephemeris, near: Ephemeris, drag: Drag, constraints: Sequence[Constraint], bounds: tuple[float, float] | None
) -> Estimate:
    """Fit the state at the time of `guess`, and the ballistic coefficient within `bounds` if there are any.

    `near` is the path that `guess` and `drag` give under the full forces.
    """
    measurements = [_measurement(constraint, near) for constraint in constraints]
    found = _fit(guess, near, drag, measurements, bounds)
    if bounds is None or bounds[0] * 1.001 < found.ballistic_m2_kg < bounds[1] / 1.001:
        return found
    # The coefficient has hit a bound, and each step assumed that it could move on. Fit again with it held there.
    return _fit(guess, near, replace(drag, ballistic_m2_kg=found.ballistic_m2_kg), measurements, None)


def _fit(
    guess: Ephemeris, near: Ephemeris, drag: Drag, measurements: Sequence[Java], bounds: tuple[float, float] | None
) -> Estimate:
    conversion = "orekit.propagation.conversion"
    integrator = java(f"{conversion}.DormandPrince853IntegratorBuilder")(_REDUCED_STEP_S, _REDUCED_STEP_S, 1e9)
    angle = java("orekit.orbits.PositionAngleType").TRUE
    builder = java(f"{conversion}.NumericalPropagatorBuilder")(inertial_orbit(guess), integrator, angle, 1.0)
    builder.setMass(1.0)
    forces = gravity(_REDUCED_DEGREE), drag_force(drag, near)
    for force in forces:
        builder.addForceModel(force)
    ballistic = forces[-1].getParameterDriver("drag coefficient")
    if bounds:
        ballistic.setSelected(True)
        ballistic.setMinValue(bounds[0])
        ballistic.setMaxValue(bounds[1])

    def has_converged(_: int, before: Java, after: Java) -> bool:
        """An iteration costs seconds, so a fit that is already within the errors gets no further one."""
        return bool(
            after.getRMS() < _GOOD_RMS or abs(before.getCost() - after.getCost()) < _COST_TOLERANCE * after.getCost()
        )

    decomposer = java("hipparchus.linear.QRDecomposer")(1e-15)
    optimizer = java("hipparchus.optim.nonlinear.vector.leastsquares.GaussNewtonOptimizer")(decomposer, False)
    estimator = java("orekit.estimation.leastsquares.BatchLSEstimator")(optimizer, [builder])
    estimator.setMaxIterations(_MOST_ITERATIONS)
    estimator.setMaxEvaluations(_MOST_ITERATIONS)
    estimator.setConvergenceChecker(jvm.implement("hipparchus.optim.ConvergenceChecker", converged=has_converged))
    for measurement in measurements:
        estimator.addMeasurement(measurement)
    try:
        row = earth_fixed_state(estimator.estimate()[0].getInitialState())
        covariance = np.array(estimator.getPhysicalCovariances(1e-15).getData())[:6, :6]
    except jvm.java_errors() as error:
        cause = f"The orbit fit did not converge ({error}). Check the sessions with `passtime lag`."
        raise PasstimeError(cause) from None
    state = Ephemeris(times=guess.times[:1], position_m=row[None, :3], velocity_m_s=row[None, 3:])
    return Estimate(state, float(ballistic.getValue()), covariance, int(estimator.getIterationsCount()))


def _measurement(constraint: Constraint, near: Ephemeris) -> Java:
    """The constraint as Orekit's measurement, with unit sigmas."""
    inertial, earth_fixed = frames()
    date, jacobian = jvm.date(constraint.time), jvm.doubles(np.zeros((6, 6)))
    to_earth = inertial.getTransformTo(earth_fixed, date)
    to_earth.getJacobian(java("orekit.utils.CartesianDerivativesFilter").USE_PV, jacobian)
    ones, satellite = np.ones(len(constraint.values)), java("orekit.estimation.measurements.ObservableSatellite")(0)

    full = np.hstack(near.state(np.array([constraint.time])))[0]
    full_minus_reduced: Floats | None = None

    def evaluate(iteration: int, count: int, states: Java) -> Java:
        nonlocal full_minus_reduced
        reduced = earth_fixed_state(states[0])
        if full_minus_reduced is None:  # the first evaluation is at the guess
            full_minus_reduced = full - reduced
        found = java("orekit.estimation.measurements.EstimatedMeasurement")(measurement, iteration, count, states, [])
        found.setEstimatedValue(jvm.doubles(constraint.weights @ (reduced + full_minus_reduced - constraint.reference)))
        found.setStateDerivatives(0, jvm.doubles(constraint.weights @ np.array(jacobian)))
        return found

    measurement = jvm.implement(
        "orekit.estimation.measurements.ObservedMeasurement",
        estimate=evaluate,
        getDate=lambda: date,
        getDimension=lambda: len(ones),
        getObservedValue=lambda: jvm.doubles(constraint.values),
        getTheoreticalStandardDeviation=lambda: jvm.doubles(ones),
        getBaseWeight=lambda: jvm.doubles(ones),
        getSatellites=lambda: jvm.array_list([satellite]),
        getParametersDrivers=lambda: jvm.array_list([]),
        isEnabled=lambda: True,
    )
    return measurement
