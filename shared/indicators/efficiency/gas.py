"""Ideal-gas properties of a mixture, and the isentropic efficiency."""

from collections.abc import Mapping

import numpy as np

from shared.arrays import Floats

GAS_CONSTANT = 8.314462618  # J/(mol K)
KELVIN = 273.15
# Ten points of methane more or less, against ethane and propane, move a natural gas's efficiency by about this share.
USUAL_GAS_DRIFT = 0.07

# The molar mass in g/mol, and the ideal-gas heat capacity in J/(mol K) at 300, 400 and 500 K.
COMPONENTS = {
    "methane": (16.043, 35.76, 40.63, 46.63),
    "ethane": (30.069, 52.71, 65.46, 77.94),
    "propane": (44.096, 73.93, 94.01, 112.59),
    "i_butane": (58.122, 97.15, 124.43, 149.24),
    "n_butane": (58.122, 98.95, 124.77, 148.66),
    "i_pentane": (72.149, 119.50, 152.88, 183.26),
    "n_pentane": (72.149, 120.62, 152.55, 182.59),
    "hexane": (86.175, 143.26, 181.54, 217.28),
    "heptane": (100.202, 165.98, 210.66, 252.09),
    "nitrogen": (28.013, 29.13, 29.25, 29.58),
    "co2": (44.010, 37.22, 41.33, 44.63),
    "h2s": (34.081, 34.21, 35.58, 37.19),
    "hydrogen": (2.016, 28.85, 29.18, 29.26),
    "oxygen": (31.999, 29.39, 30.11, 31.09),
    "water": (18.015, 33.60, 34.26, 35.23),
}

Values = Floats | float


def mixture(shares: Mapping[str, Values], kelvin: Values) -> tuple[Values, Values]:
    """An ideal gas mixture's ratio of heat capacities k = cp/(cp − R), and its molar mass in g/mol.

    Both the molar mass and cp are means weighted by mole fraction. cp at the temperature `kelvin` lies on the parabola
    through its values at 300, 400 and 500 K. `shares` are by mole and by the names of `COMPONENTS`, in any one unit.

    >>> [round(float(value), 3) for value in mixture({"nitrogen": 79, "oxygen": 21}, 300)]
    [1.398, 28.85]
    """
    total = sum(shares.values())
    mass, cold, warm, hot = (sum(s * COMPONENTS[name][i] for name, s in shares.items()) / total for i in range(4))
    x = (kelvin - 400) / 100
    heat_capacity = warm + x * (hot - cold) / 2 + x * x * (hot + cold - 2 * warm) / 2
    return heat_capacity / (heat_capacity - GAS_CONSTANT), mass


def isentropic_rise(ratio: Values, suction_kelvin: Values, k: Values) -> Floats:
    """The temperature rise in K of an ideal gas under isentropic compression: T₁ (ε^((k−1)/k) − 1).

    `ratio` is ε, the absolute discharge pressure over the absolute suction pressure. `suction_kelvin` is T₁, and `k`
    the ratio of heat capacities. The isentropic efficiency is this rise over the measured one.

    >>> round(float(isentropic_rise(2, 300, 1.4)), 1)
    65.7
    """
    return np.asarray(suction_kelvin * (np.power(ratio, (k - 1) / k) - 1))


def isentropic_kilowatts(rise: Values, k: Values, z: float, kilomoles_per_second: Values) -> Floats:
    """The power in kW of isentropic compression: the molar flow times the head, k/(k−1) · Z R ΔT.

    `rise` is ΔT in K, from `isentropic_rise`. `k` is the ratio of heat capacities and `z` the mean compressibility.

    >>> round(float(isentropic_kilowatts(rise=65.7, k=1.4, z=1, kilomoles_per_second=1)))
    1912
    """
    return np.asarray(kilomoles_per_second * k / (k - 1) * z * GAS_CONSTANT * rise)
