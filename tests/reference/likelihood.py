"""The normal likelihood and the restricted one, with the fixed effects profiled out."""

import numpy as np
import pandas as pd
from scipy import optimize

from tests.reference.gls import GeneralizedFit


def log_likelihood(model, exog, components, reml):
    return _value(GeneralizedFit(model, exog, components), reml)


def _value(fit, reml):
    (rows, rank), y = fit.exog.shape, fit.model.y
    deviance = rows * np.log(2 * np.pi) - np.linalg.slogdet(fit.precision)[1] + y @ fit.residual_precision @ y
    if reml:
        deviance -= rank * np.log(2 * np.pi) + np.linalg.slogdet(fit.cov_params)[1]
    return -deviance / 2


def _score(fit, reml):
    inner, residual = fit.residual_precision if reml else fit.precision, fit.residual_precision @ fit.model.y
    return np.array([residual @ g @ residual - np.sum(inner * g) for g in fit.patterns.values()]) / 2


def maximize_likelihood(model, exog, reml):
    """The components at a local maximum, climbing from equal shares of the variance."""
    labels = list(model.patterns())
    unit = np.var(model.y) / len(labels)

    def loss(shares):
        fit = GeneralizedFit(model, exog, dict(zip(labels, unit * shares, strict=True)))
        return -_value(fit, reml), -unit * _score(fit, reml)

    bounds = [(0, None)] * (len(labels) - 1) + [(1e-6, None)]
    best = optimize.minimize(loss, np.ones(len(labels)), jac=True, bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-8})
    return pd.Series(unit * best.x, labels)


def component_covariance(model, exog, components, reml):
    """The inverse observed information of the components that are not zero."""
    fit = GeneralizedFit(model, exog, components)
    labels = [label for label in fit.patterns if components[label] > 0]
    patterns = [fit.patterns[label] for label in labels]
    p = fit.residual_precision
    inner, residual = p if reml else fit.precision, p @ model.y
    information = [
        [residual @ g @ p @ h @ residual - np.trace(inner @ g @ inner @ h) / 2 for h in patterns] for g in patterns
    ]
    return pd.DataFrame(np.linalg.inv(information), labels, labels)
