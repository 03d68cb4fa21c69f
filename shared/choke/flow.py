"""The flow coefficient of a valve that passes oil, gas and water."""

from typing import Annotated

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from shared.arrays import Floats
from shared.units import ATMOSPHERE_BAR

_N6 = 27.35  # for Cv from kg/h, bar and kg/m³
_AIR_DENSITY = 1.2250  # kg/Sm³
_STANDARD_KELVIN = 288.15

_Density = Annotated[float, msgspec.Meta(ge=300, le=2500)]
_Factor = Annotated[float, msgspec.Meta(ge=0.1, le=1.5)]


class Service(msgspec.Struct, frozen=True, kw_only=True):
    """The fluids and the valve. The defaults are typical of an oil well, and no substitute for its own."""

    oil_density: _Density = 850.0  # kg/Sm³
    water_density: _Density = 1025.0
    gas_gravity: Annotated[float, msgspec.Meta(ge=0.05, le=3)] = 0.7  # against air
    z: Annotated[float, msgspec.Meta(ge=0.2, le=2)] = 0.9  # compressibility, upstream
    heat_ratio: Annotated[float, msgspec.Meta(ge=1, le=2)] = 1.3
    vapour_pressure: Annotated[float, msgspec.Meta(ge=0)] = 0.0  # of the liquid, bar absolute
    critical_pressure: Annotated[float, msgspec.Meta(gt=0)] = 221.2
    xt: _Factor = 0.7  # pressure drop ratio at which gas chokes
    fl: _Factor = 0.9  # liquid pressure recovery
    fp: _Factor = 1.0  # piping geometry


def flow_coefficient(
    upstream_bar: ArrayLike,
    drop_bar: ArrayLike,
    celsius: ArrayLike,
    oil: ArrayLike,
    gas: ArrayLike,
    water: ArrayLike,
    service: Service,
) -> Floats:
    """The actual flow coefficient Cv, in US gallons a minute at 1 psi, of a valve that passes oil, gas and water.

        Cv = w / (27.35 Fp √(Δp ρe)),  1/ρe = fg/(ρg Y²) + fo/ρo + fw/ρw,  Y = 1 − x/(3 Fγ xT)

    Here w is the mass flow, f are the mass fractions, ρ the upstream densities, and x = Δp/p1. This is the valve
    sizing equation with an effective density for the mixture, after Zhang (2015); see docs/chokes.md.

    `upstream_bar` is absolute, `drop_bar` is the drop across the valve, and `celsius` the upstream temperature.
    `oil`, `gas` and `water` are in Sm³ a day. `service` describes the fluids and the valve.

    Choked flow caps Δp at Fγ xT p1 for gas and at FL²(p1 − FF pv) for liquid. The standard has no cap for a
    mixture, so the two are blended by the gas's share of the upstream volume.

    >>> cv = flow_coefficient(6.8, 4.6, 90, 0, 0, 360 * 24, Service(water_density=965.4))
    >>> round(float(cv) / 1.156)  # Kv
    165
    """
    p1, drop, temperature = (np.asarray(value, dtype=float) for value in (upstream_bar, drop_bar, celsius))
    oil_m3h, gas_sm3h, water_m3h = (np.asarray(rate, dtype=float) / 24 for rate in (oil, gas, water))
    kg_h = (
        oil_m3h * service.oil_density
        + water_m3h * service.water_density
        + gas_sm3h * service.gas_gravity * _AIR_DENSITY
    )
    gas_m3h = gas_sm3h * service.z * ATMOSPHERE_BAR / p1 * (temperature + 273.15) / _STANDARD_KELVIN
    liquid_m3h = oil_m3h + water_m3h

    choking_ratio = service.heat_ratio / 1.4 * service.xt
    expansion = 1 - np.minimum(drop / p1, choking_ratio) / (3 * choking_ratio)
    ff = 0.96 - 0.28 * np.sqrt(service.vapour_pressure / service.critical_pressure)
    gas_share = gas_m3h / (gas_m3h + liquid_m3h)
    cap = gas_share * choking_ratio * p1 + (1 - gas_share) * service.fl**2 * (p1 - ff * service.vapour_pressure)
    density = kg_h / (gas_m3h / expansion**2 + liquid_m3h)
    return np.asarray(kg_h / (_N6 * service.fp * np.sqrt(np.minimum(drop, cap) * density)), dtype=np.float64)
