"""What pandapipes knows of a gas network beyond its outline."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pandapipes.constants import NORMAL_TEMPERATURE

from adapters.gas.flow import GasFlow
from adapters.gas.net import build_net, kg_per_s_per_m3h, table_of
from adapters.importing.elements import number
from adapters.importing.network_files import reading
from scenarios.network.gas import Fluid, GasDetails, GasNetwork


def read_details(gas: GasNetwork) -> GasDetails:
    net, flow = build_net(gas), GasFlow(gas)
    with reading("the case's gas network", "pandapipes"):
        return GasDetails(
            fluid=_fluid(net.fluid, gas.temperature_c),
            friction_model=net.get("user_pf_options", {}).get("friction_model", "nikuradse"),
            height_m=tuple(zip(net.junction.name, net.junction.height_m.tolist(), strict=True)),
            infeed_m3h=_totals(_infeeds_m3h(net)),
            temperature_c=tuple(flow.temperatures_c().items()),
            loss_coefficient=_totals(_loss_coefficients(net)),
        )


def _fluid(fluid: Any, temperature_c: float) -> Fluid:
    """Viscosity and compressibility, each as a straight line."""
    kelvin = NORMAL_TEMPERATURE + temperature_c
    viscosity, warmer = (float(fluid.get_viscosity(k, p_bar=2.0)) for k in (kelvin, kelvin + 10))
    ideal, denser = (float(fluid.get_compressibility(bar, kelvin)) for bar in (0.0, 1.0))
    per_k = (warmer - viscosity) / 10
    density = float(fluid.get_density(NORMAL_TEMPERATURE))
    return Fluid(density, viscosity - per_k * temperature_c, per_k, ideal, denser - ideal)


def _infeeds_m3h(net: Any) -> Iterator[tuple[str, float]]:
    """A store's flow counts towards it."""
    for table, sign in (("source", 1), ("mass_storage", -1)):
        for row in table_of(net, table).itertuples():
            if row.in_service and (kg_per_s := number(row.mdot_kg_per_s * row.scaling)):
                yield net.junction.name[row.junction], sign * kg_per_s / kg_per_s_per_m3h(net)


def _loss_coefficients(net: Any) -> Iterator[tuple[str, float]]:
    """A valve on a pipe's end counts with that pipe, at the speed in its own bore."""
    for pipe in table_of(net, "pipe").itertuples():
        yield pipe.name, pipe.loss_coefficient * pipe.sections
    for valve in table_of(net, "valve").itertuples():
        if valve.et == "ju":
            yield valve.name, valve.loss_coefficient
        else:
            pipe = net.pipe.loc[valve.element]
            narrowing = pipe.inner_diameter_mm / valve.inner_diameter_mm
            yield pipe["name"], valve.loss_coefficient * narrowing**4


def _totals(pairs: Iterator[tuple[str, float]]) -> tuple[tuple[str, float], ...]:
    totals: defaultdict[str, float] = defaultdict(float)
    for name, amount in pairs:
        totals[name] += float(amount)
    return tuple((name, total) for name, total in totals.items() if total)
