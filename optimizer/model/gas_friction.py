"""What a pipe takes from the squared pressure: Darcy's law for an isothermal gas, and height."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scenarios.network.gas import ATMOSPHERE_BAR, FLUIDS, GasDetails, GasNetwork, Pipe, Pump

Floats = NDArray[np.float64]

ZERO_CELSIUS_K = 273.15
_GRAVITY_MS2 = 9.81


def details_of(gas: GasNetwork) -> GasDetails:
    """A network that has none is level, with no fittings and no gas fed in."""
    return gas.details or GasDetails(fluid=FLUIDS.get(gas.fluid, FLUIDS["hgas"]))


def air_bar(height_m: Floats) -> Floats:
    """The standard atmosphere, from which gauge pressures count."""
    return ATMOSPHERE_BAR * (1 - 0.0065 * height_m / 288.15) ** 5.255


def _as_pipe(link: Pipe | Pump) -> Pipe:
    """A pump or a regulator has no friction."""
    if isinstance(link, Pipe) and not link.holds_bar:
        return link
    return Pipe(
        name=link.name, from_node=link.from_node, to_node=link.to_node, length_km=0, diameter_mm=1e3
    )


class LinkLaw:
    """For each link, `π_to = gain · π_from - drop`, with π the squared absolute pressure."""

    def __init__(self, gas: GasNetwork, links: Sequence[Pipe | Pump]) -> None:
        pipes = [_as_pipe(link) for link in links]
        details = details_of(gas)
        self._fluid = fluid = details.fluid
        self._model = details.friction_model
        height_m, warm_c, fittings = map(
            dict, (details.height_m, details.temperature_c, details.loss_coefficient)
        )
        rise_m = np.array(
            [height_m.get(p.to_node, 0.0) - height_m.get(p.from_node, 0.0) for p in pipes]
        )
        celsius = np.array([warm_c.get(pipe.name, gas.temperature_c) for pipe in pipes])
        bore_m = np.array([pipe.diameter_mm for pipe in pipes]) / 1000
        self._fittings = np.array([fittings.get(pipe.name, 0.0) for pipe in pipes])
        self._slenderness = np.array([pipe.length_km for pipe in pipes]) * 1000 / bore_m
        self._roughness = np.array([pipe.roughness_mm for pipe in pipes]) / 1000 / bore_m
        speed_ms = 1 / (3600 * np.pi * bore_m**2 / 4)  # of 1 m³/h, as are the next two
        viscosity_pa_s = fluid.viscosity_pa_s + fluid.viscosity_per_k * celsius
        self._reynolds = fluid.density_kg_m3 * speed_ms * bore_m / viscosity_pa_s
        warmth = 1 + celsius / ZERO_CELSIUS_K
        self._head_bar2 = ATMOSPHERE_BAR * 1e-5 * warmth * fluid.density_kg_m3 * speed_ms**2
        self._column = fluid.density_kg_m3 * _GRAVITY_MS2 * rise_m / (1e5 * ATMOSPHERE_BAR * warmth)

    def at(
        self, flow_m3h: Floats, from_bar2: Floats, to_bar2: Floats, ratio: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The gain, the drop, and the drop's slope, near this state. A pipe's ratio is 1."""
        a, b = np.sqrt(np.clip([from_bar2, to_bar2], 1.0, 1e5))
        mean_bar = 2 / 3 * (a + b - a * b / (a + b))
        z = self._fluid.compressibility + self._fluid.compressibility_per_bar * mean_bar
        half = self._column / z / 2  # the share of the pressure that each end's gas weighs
        size_m3h = np.maximum(abs(flow_m3h), 1e-6)
        turbulent, laminar = self._friction_factors(self._reynolds * size_m3h)
        each = self._head_bar2 * z / (1 + half) ** 2 * size_m3h
        square = each * (turbulent * self._slenderness + self._fittings)
        linear = each * laminar * self._slenderness
        return ((ratio - half) / (1 + half)) ** 2, (square + linear) * flow_m3h, 2 * square + linear

    def _friction_factors(self, reynolds: Floats) -> tuple[Floats, Floats | float]:
        if self._model == "nikuradse":
            return (1.14 - 2 * np.log10(self._roughness)) ** -2, 64 / reynolds
        reynolds = np.maximum(reynolds, 50.0)  # below this, neither formula has a value
        root = -2 * np.log10(self._roughness / 3.7 + 5.74 / reynolds**0.9)  # Swamee and Jain
        for _ in range(8 if self._model == "colebrook" else 0):
            root = -2 * np.log10(self._roughness / 3.71 + 2.51 * root / reynolds)
        return root**-2, 0.0
