"""The exact solution of a shock tube that starts at rest, with the higher pressure on the left."""

import numpy as np
from scipy.optimize import brentq


def shock_tube(speed, left, right, gamma):
    """Pressure, velocity and density at x/t = speed; `left` and `right` are (p, rho)."""
    (p_l, rho_l), (p_r, rho_r), g = left, right, gamma
    c_l, power = np.sqrt(g * p_l / rho_l), (g - 1) / (2 * g)

    def behind_shock(p):
        return (p - p_r) * np.sqrt(2 / (rho_r * ((g + 1) * p + (g - 1) * p_r)))

    def behind_fan(p):
        return 2 * c_l / (g - 1) * (1 - (p / p_l) ** power)

    p = brentq(lambda p: behind_shock(p) - behind_fan(p), p_r, p_l)
    u = behind_fan(p)
    rho_shocked = rho_r * ((g + 1) * p + (g - 1) * p_r) / ((g - 1) * p + (g + 1) * p_r)
    fan_u = np.clip(2 / (g + 1) * (c_l + speed), 0, u)
    fan_p = p_l * (1 - (g - 1) * fan_u / (2 * c_l)) ** (1 / power)
    regions = [speed < u, speed < u * rho_shocked / (rho_shocked - rho_r)]
    return (
        np.select(regions, [fan_p, p], p_r),
        np.select(regions, [fan_u, u], 0.0),
        np.select(regions, [rho_l * (fan_p / p_l) ** (1 / g), rho_shocked], rho_r),
    )
