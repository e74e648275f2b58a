"""The report's plots and table of the linear model beside physics."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import cycle
from math import inf
from typing import Any, NamedTuple

from plotly.graph_objects import Figure

from optimizer.model.linear_flow import Prediction
from scenarios import Case
from scenarios.network.feeders import feeders_around
from scenarios.network.grid import Bus
from scenarios.operating import VOLTAGE_TOLERANCE_PU
from scenarios.resources.sources import StorageUnit
from twin.results.reports.charts import COLOURS, DASHES, chart
from twin.results.reports.comparison import Comparison
from twin.results.reports.extremes import highest, lowest
from twin.results.reports.figures import add_steps, time_chart
from twin.results.reports.wording import called, clock, number

_SIMULATED = {"line_color": COLOURS[0], "line_width": 2.5}
_EXPECTED = {"line_color": COLOURS[1], "line_dash": "dot", "line_width": 2.5}
_SAMPLED = {"mode": "markers", "marker": {"color": COLOURS[1], "symbol": "diamond", "size": 7}}
_LIMIT = {"line_color": "#1c2530", "line_dash": "dash", "line_width": 1}
_BUSIEST_LINES = 25
_FEW_BUSES = 100


class ModelPlot(NamedTuple):
    figure: Figure
    title: str
    caption: str = ""


class Quantity(NamedTuple):
    field: str
    label: str
    element: str
    decimals: int


_QUANTITIES = (
    Quantity("voltage_pu", "Voltage (p.u.)", "bus", 4),
    Quantity("line_p_kw", "Active flow (kW)", "line", 1),
    Quantity("line_q_kvar", "Reactive flow (kvar)", "line", 1),
    Quantity("loading_pct", "Loading (%)", "line", 1),
    Quantity("pressure_bar", "Gas pressure (bar)", "node", 3),
    Quantity("gas_flow_m3h", "Gas flow (m³/h)", "pipe", 1),
)


def largest_gaps(comparisons: Sequence[Comparison]) -> Iterator[tuple[str, ...]]:
    """For each quantity: where and when model and physics differ most, and their two values."""
    for field, label, element, decimals in _QUANTITIES:
        widest, found = -1.0, None
        for comparison, prediction in _predicted(comparisons):
            simulated = getattr(comparison.spell.state, field)
            for name, linear, real in _pairs(getattr(prediction, field), simulated):
                if abs(linear - real) > widest:
                    widest = abs(linear - real)
                    found = name, comparison.spell.start_h, linear, real
        if found:
            name, time_h, linear, real = found
            values = (number(value, decimals) for value in (linear, real, linear - real))
            yield label, called(element, name), clock(time_h), *values


def _predicted(comparisons: Sequence[Comparison]) -> list[tuple[Comparison, Prediction]]:
    return [(each, each.linear) for each in comparisons if each.linear]


def _pairs(
    linear: Mapping[str, float], simulated: Mapping[str, float]
) -> Iterator[tuple[str, float, float]]:
    real = dict(simulated.items())
    return ((name, value, real[name]) for name, value in linear.items() if name in real)


def model_plots(case: Case, comparisons: Sequence[Comparison]) -> Iterator[ModelPlot]:
    lowest_pu = {bus.name: bus.min_pu for bus in case.grid.buses}
    yield ModelPlot(
        _lowest(comparisons, "voltage_pu", "Voltage (p.u.)", lowest_pu),
        "Lowest voltage",
        "The lowest on any live bus, and the limit of the bus on which physics finds it.",
    )
    yield _voltage_profile(case, comparisons)
    if any(comparison.spell.state.line_p_kw for comparison in comparisons):
        yield _busiest_lines(comparisons)
    yield ModelPlot(
        _pair(
            comparisons,
            "Losses (kW)",
            lambda c: c.spell.state.losses_kw,
            lambda c: 0.0 if c.linear else None,
        ),
        "Losses in lines and transformers",
        "The linear model leaves these out, which is why its voltages tend to read high.",
    )
    if any(comparison.spell.state.loading_pct for comparison in comparisons):
        yield ModelPlot(_highest_loading(comparisons), "Highest loading", "Of any rated line.")
    if case.gas.nodes:
        lowest_bar = {node.name: node.min_bar for node in case.gas.nodes}
        yield ModelPlot(
            _lowest(comparisons, "pressure_bar", "Pressure (bar)", lowest_bar),
            "Lowest gas pressure",
            "The lowest on any fed node, and the limit of the node on which physics finds it.",
        )
    if any(comparison.planned for comparison in comparisons):
        yield _unserved_load(comparisons)
    if batteries := [unit for unit in case.units if not unit.diesel]:
        yield _stores(case, comparisons, batteries, "Stored energy", "Energy")
    if diesels := [unit for unit in case.units if unit.diesel]:
        yield _stores(case, comparisons, diesels, "Diesel in the tanks", "Fuel")


def _pair(
    comparisons: Sequence[Comparison],
    y_title: str,
    simulated: Callable[[Comparison], float | None],
    expected: Callable[[Comparison], float | None],
    expected_by: str = "Linear model",
) -> Figure:
    figure, history = time_chart(y_title), [comparison.spell for comparison in comparisons]
    add_steps(figure, "Simulated", history, list(map(simulated, comparisons)), **_SIMULATED)
    is_sampled = expected_by == "Linear model" and not all(each.linear for each in comparisons)
    style = _SAMPLED if is_sampled else _EXPECTED
    add_steps(figure, expected_by, history, list(map(expected, comparisons)), **style)
    return figure


def _lowest(
    comparisons: Sequence[Comparison], field: str, y_title: str, limits: Mapping[str, float]
) -> Figure:
    figure = _pair(
        comparisons,
        y_title,
        lambda c: lowest(getattr(c.spell.state, field)).value,
        lambda c: lowest(getattr(c.linear, field, {})).value,
    )
    readings = (getattr(comparison.spell.state, field) for comparison in comparisons)
    floors = [limits.get(lowest(values).where or "") for values in readings]
    add_steps(figure, "Limit", [comparison.spell for comparison in comparisons], floors, **_LIMIT)
    return figure


def _highest_loading(comparisons: Sequence[Comparison]) -> Figure:
    figure = _pair(
        comparisons,
        "Loading (%)",
        lambda c: highest(c.spell.state.loading_pct).value,
        lambda c: highest(c.linear.loading_pct).value if c.linear else None,
    )
    history = [comparison.spell for comparison in comparisons]
    add_steps(figure, "Limit", history, [100] * len(history), **_LIMIT)
    return figure


def _voltage_profile(case: Case, comparisons: Sequence[Comparison]) -> ModelPlot:
    def margin(bus: Bus, pu: float) -> float:
        """The upper limit is at stake only where something lifts the voltage above the supply's."""
        return min(pu - bus.min_pu, bus.max_pu - pu if pu > supply_pu else inf)

    def least_margin(comparison: Comparison) -> tuple[float, str]:
        live = ((free[n], pu) for n, pu in comparison.spell.state.voltage_pu.items() if n in free)
        margins = ((margin(bus, pu), bus.name) for bus, pu in live)
        return min(margins, default=(1.0, grid.source_buses[0]))

    # A substation's voltage is fixed, and files often give it that very value as its limits.
    grid = case.grid
    supply_pu = max(source.voltage_pu for source in grid.sources) + VOLTAGE_TOLERANCE_PU
    free = {name: bus for name, bus in grid.bus.items() if name not in grid.source_buses}
    worst, linear = min(_predicted(comparisons), key=lambda pair: least_margin(pair[0])[0])
    _, weakest = least_margin(worst)
    shown = feeders_around(grid, [weakest], worst.spell.point.open_lines) if grid.is_large else grid
    buses = [name for name in free if name in shown.bus]
    figure = chart("Bus", "Voltage (p.u.)", hovermode="x unified", yaxis_hoverformat=".4f")
    figure.update_xaxes(type="category", nticks=15, showgrid=False)
    size = 6 if len(buses) <= _FEW_BUSES else 4
    for name, voltage_pu, marker in (
        ("Simulated", worst.spell.state.voltage_pu, {"symbol": "circle"}),
        ("Linear model", linear.voltage_pu, {"symbol": "diamond-open"}),
    ):
        y = [round(voltage_pu[bus], 5) if bus in voltage_pu else None for bus in buses]
        figure.add_scatter(name=name, x=buses, y=y, mode="markers", marker=marker, marker_size=size)
    floors = [grid.bus[bus].min_pu for bus in buses]
    figure.add_scatter(name="Limit", x=buses, y=floors, mode="lines", line_shape="hvh", **_LIMIT)
    when = f"At {clock(worst.spell.start_h)}, in step {worst.spell.step}"
    where = f", on the feeder of {called('bus', weakest)}" * grid.is_large
    return ModelPlot(
        figure, "Voltage by bus", f"{when}, when the margin to a limit is least{where}."
    )


def _busiest_lines(comparisons: Sequence[Comparison]) -> ModelPlot:
    peak, linear = max(
        _predicted(comparisons),
        key=lambda pair: sum(map(abs, pair[0].spell.state.line_p_kw.values())),
    )
    simulated = dict(peak.spell.state.line_p_kw.items())
    lines = sorted(simulated, key=lambda line: -abs(simulated[line]))[:_BUSIEST_LINES]
    figure = chart("Line", "Flow (kW)", hovermode="x unified", yaxis_hoverformat=",.1f")
    figure.update_xaxes(type="category")
    figure.add_bar(name="Simulated", x=lines, y=[abs(simulated[line]) for line in lines])
    figure.add_scatter(
        name="Linear model",
        x=lines,
        y=[abs(linear.line_p_kw.get(line, 0.0)) for line in lines],
        mode="markers",
        marker={"symbol": "diamond", "size": 8, "line": {"color": "#fff", "width": 1}},
    )
    when = f"At {clock(peak.spell.start_h)}, in step {peak.spell.step}"
    return ModelPlot(figure, "Flow on the busiest lines", f"{when}, when the network carries most.")


def _unserved_load(comparisons: Sequence[Comparison]) -> ModelPlot:
    figure = _pair(
        comparisons,
        "Load (kW)",
        lambda c: c.spell.unserved_kw,
        lambda c: c.planned.unserved_kw if c.planned else None,
        "Planned",
    )
    caption = "They differ where a command is refused, or reality departs from the plan in force."
    return ModelPlot(figure, "Load not served", caption)


def _stores(
    case: Case, comparisons: Sequence[Comparison], units: list[StorageUnit], title: str, what: str
) -> ModelPlot:
    figure = time_chart(
        f"{what} ({units[0].measure[0]})", yaxis_rangemode="tozero", yaxis_hoverformat=",.0f"
    )
    history = [comparison.spell for comparison in comparisons]
    times_h = [time_h for spell in history for time_h in (spell.start_h, spell.end_h)]
    simulated = [kwh for s in history for kwh in (s.energy_kwh, s.energy_after_kwh(case))]
    planned = {c.spell.end_h: c.planned.end_kwh for c in comparisons if c.planned}
    groups = {unit.name: [unit] for unit in units}
    if len(units) > len(COLOURS):
        groups = {f"All {len(units)} together": units}

    def held(energy_kwh: Mapping[str, float], group: list[StorageUnit]) -> float:
        return round(sum(energy_kwh[each.name] * each.measure[1] for each in group), 2)

    for (unit, group), colour, dash in zip(groups.items(), cycle(COLOURS), cycle(DASHES)):
        shared: dict[str, Any] = {"legendgroup": unit, "line_color": colour}
        left = [held(energy, group) for energy in simulated]
        figure.add_scatter(name=unit, x=times_h, y=left, mode="lines", line_dash=dash, **shared)
        figure.add_scatter(
            name=f"{unit}, planned",
            x=list(planned),
            y=[held(energy, group) for energy in planned.values()],
            mode="markers",
            marker={"symbol": "circle-open", "size": 6, "color": colour},
            showlegend=False,
            **shared,
        )
    caption = "Lines are simulated; circles follow the set-points of the plan in force."
    return ModelPlot(figure, title, caption if planned else "Simulated; no plan was adopted.")
