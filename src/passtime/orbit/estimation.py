"""Six elements and drag by Orekit's batch least squares.

The estimator is not given raw measurements. Each session arrives as a `Constraint`, linear in the state at one moment,
with its biases, oscillator and outliers already dealt with. One measurement model then serves the lag and the orbit
alike, moving stations included.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from passtime import jvm
from passtime.arrays import Floats
from passtime.errors import PasstimeError
from passtime.jvm import Java, java
from passtime.orbit.drag import Drag
from passtime.orbit.ephemeris import Ephemeris
from passtime.orbit.forces import all_forces, frames
from passtime.orbit.numerical import INTEGRATION_STEP_S, earth_fixed_state, inertial_orbit
from passtime.orbit.plan import BALLISTIC_BOUNDS_M2_KG
from passtime.timescale import Instant

_MOST_ITERATIONS = 12
_SETTLED = 0.05  # the change of cost, in sigmas, at which the fit stops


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
    guess: Ephemeris,
    near: Ephemeris,
    drag: Drag,
    constraints: Sequence[Constraint],
    ballistic_prior: tuple[float, float],
) -> Estimate:
    """Fit the state at the time of `guess`. `near` is a path close to the answer, for the air along it."""
    integrator = java("orekit.propagation.conversion.DormandPrince853IntegratorBuilder")(1e-3, INTEGRATION_STEP_S, 1e9)
    angle = java("orekit.orbits.PositionAngleType").TRUE
    builder = java("orekit.propagation.conversion.NumericalPropagatorBuilder")(
        inertial_orbit(guess), integrator, angle, 1.0
    )
    builder.setMass(1.0)
    forces = all_forces(drag, near)
    for force in forces:
        builder.addForceModel(force)
    ballistic = forces[-1].getParameterDriver("drag coefficient")
    ballistic.setSelected(True)
    ballistic.setMinValue(BALLISTIC_BOUNDS_M2_KG[0])
    ballistic.setMaxValue(BALLISTIC_BOUNDS_M2_KG[1])

    optimizer = java("hipparchus.optim.nonlinear.vector.leastsquares.GaussNewtonOptimizer")(
        java("hipparchus.linear.QRDecomposer")(1e-15), False
    )
    estimator = java("orekit.estimation.leastsquares.BatchLSEstimator")(optimizer, [builder])
    estimator.setMaxIterations(_MOST_ITERATIONS)
    estimator.setMaxEvaluations(2 * _MOST_ITERATIONS)
    estimator.setConvergenceChecker(
        jvm.implement(
            "hipparchus.optim.ConvergenceChecker", converged=lambda _, a, b: abs(a.getCost() - b.getCost()) < _SETTLED
        )
    )
    for constraint in constraints:
        estimator.addMeasurement(_state_measurement(constraint))
    estimator.addMeasurement(_parameter_measurement(constraints[0].time, ballistic, *ballistic_prior))
    try:
        fitted = estimator.estimate()[0].getInitialState()
        covariance = np.array(estimator.getPhysicalCovariances(1e-15).getData())[:6, :6]
    except jvm.java_errors() as error:
        raise PasstimeError(
            f"The orbit fit did not converge: {error}. Check the sessions with `passtime lag`."
        ) from None
    row = earth_fixed_state(fitted)
    state = Ephemeris(times=guess.times[:1], position_m=row[None, :3], velocity_m_s=row[None, 3:])
    return Estimate(state, float(ballistic.getValue()), covariance, int(estimator.getIterationsCount()))


def _state_measurement(constraint: Constraint) -> Java:
    inertial, earth_fixed = frames()
    jacobian = jvm.doubles(np.zeros((6, 6)))
    transform = inertial.getTransformTo(earth_fixed, jvm.date(constraint.time))
    transform.getJacobian(java("orekit.utils.CartesianDerivativesFilter").USE_PV, jacobian)

    def fill(estimated: Java, state: Java) -> None:
        estimated.setEstimatedValue(jvm.doubles(constraint.weights @ (earth_fixed_state(state) - constraint.reference)))
        estimated.setStateDerivatives(0, jvm.doubles(constraint.weights @ np.array(jacobian)))

    return _measurement(constraint.time, constraint.values, fill)


def _parameter_measurement(time: Instant, driver: Java, mean: float, sigma: float) -> Java:
    def fill(estimated: Java, _: Java) -> None:
        estimated.setEstimatedValue(jvm.doubles(np.array([driver.getValue() / sigma])))
        estimated.setStateDerivatives(0, jvm.doubles(np.zeros((1, 6))))
        estimated.setParameterDerivatives(driver, jvm.date(time), jvm.doubles(np.array([1 / sigma])))

    return _measurement(time, np.array([mean / sigma]), fill, driver)


def _measurement(time: Instant, values: Floats, fill: Java, *drivers: Java) -> Java:
    """Orekit's measurement, with unit sigmas, whose theory `fill` supplies."""
    ones, date = jvm.doubles(np.ones(len(values))), jvm.date(time)
    satellites, parameters = (
        jvm.listed([java("orekit.estimation.measurements.ObservableSatellite")(0)]),
        jvm.listed(drivers),
    )

    def evaluate(iteration: int, count: int, states: Java) -> Java:
        estimated = java("orekit.estimation.measurements.EstimatedMeasurement")(
            measurement, iteration, count, states, []
        )
        fill(estimated, states[0])
        return estimated

    measurement = jvm.implement(
        "orekit.estimation.measurements.ObservedMeasurement",
        estimate=evaluate,
        getDate=lambda: date,
        getDimension=lambda: len(values),
        getObservedValue=lambda: jvm.doubles(values),
        getTheoreticalStandardDeviation=lambda: ones,
        getBaseWeight=lambda: ones,
        getSatellites=lambda: satellites,
        getParametersDrivers=lambda: parameters,
        isEnabled=lambda: True,
    )
    return measurement
