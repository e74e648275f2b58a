from dataclasses import replace
from random import Random

import pytest

from optimizer.model.linear_flow import predict
from scenarios.operating import Injection, OperatingPoint
from tests.random_systems import random_case
from twin.physics import Physics


@pytest.mark.parametrize(("line_losses", "documented_pu"), [(False, 0.9073), (True, 0.9026)])
def test_the_lowest_voltage_of_intact_paper69(paper69, line_losses, documented_pu):
    point = OperatingPoint(open_lines=paper69.grid.ties, gas_out=frozenset(["2-3"]))
    voltage_pu = predict(paper69, point, line_losses).voltage_pu
    assert min(voltage_pu, key=voltage_pu.get) == "65"
    assert voltage_pu["65"] == pytest.approx(documented_pu, abs=1e-4)


def radial_point(case, random):
    """A random forest, with sources that form a grid wherever they find none."""
    tree_of, open_lines = {bus: {bus} for bus in case.grid.bus}, set()
    for line in random.sample(case.grid.lines, len(case.grid.lines)):
        a, b = tree_of[line.from_bus], tree_of[line.to_bus]
        if a is b or random.random() < 0.25:
            open_lines.add(line.name)
        else:
            tree_of |= dict.fromkeys(a | b, a | b)
    twins = {line.name for line in case.grid.lines if line.name.endswith("b")}
    open_lines -= {name for twin in twins - open_lines for name in [twin[:-1]]}
    settings = {"p_kw": 120, "q_kvar": -30, "forms_grid": True}
    return OperatingPoint(
        open_lines=frozenset(open_lines),
        electric_scale=0.4,
        cold_load=(("4", 1.5),),
        storage=(Injection(name="unit-1", bus=random.choice("5678"), **settings),),
        generators=(Injection(name="generator", bus=case.generators[0].bus, **settings),),
        gas_shed_m3h=(("E", 20.0),),
    )


def test_with_line_losses_it_is_the_ac_power_flow():
    islands = 0
    for seed in range(4):
        case = random_case(seed, "parallel", "transformer", "overvoltage", "ratings", "islands")
        physics, random = Physics(case), Random(seed)
        for point in (radial_point(case, random) for _ in range(6)):
            believed, real = predict(case, point, line_losses=True), physics.solve(point)
            assert believed.voltage_pu == pytest.approx(real.voltage_pu, abs=1e-6)
            assert believed.line_p_kw == pytest.approx(real.line_p_kw, abs=0.01)
            assert believed.line_q_kvar == pytest.approx(real.line_q_kvar, abs=0.01)
            assert believed.pressure_bar == pytest.approx(real.pressure_bar, abs=0.02)
            assert believed.loading_pct == pytest.approx(real.loading_pct, rel=0.025, abs=0.01)
            slacks = {s.name: s.p_kw for s in (*real.storage, *real.generators) if s.forms_grid}
            assert believed.island_kw == pytest.approx(slacks, abs=0.01)
            islands += len(slacks)
    assert islands > 5


def test_a_pump_holds_the_lowest_ratio_that_serves_and_loads_its_bus(paper69):
    generators = tuple(Injection(name=g.name, bus=g.bus, p_kw=1000) for g in paper69.generators)
    point = OperatingPoint(open_lines=paper69.grid.ties, generators=generators)
    believed = predict(paper69, point)
    assert believed.pressure_bar["5"] == pytest.approx(2.0)
    assert believed.gas_flow_m3h["2-3"] == pytest.approx(1320 + 2 * 310)
    load_kw = sum(bus.p_kw for bus in paper69.grid.buses)
    assert believed.line_p_kw["1-2"] == pytest.approx(load_kw + 0.02 * 1940 - 2000)


def test_a_generator_cannot_start_on_gas_that_only_its_own_island_would_pump(paper69):
    generator = Injection(name="g", bus="38", forms_grid=True)
    point = OperatingPoint(open_lines=paper69.grid.ties | {"36-37"}, generators=(generator,))
    assert "38" not in predict(paper69, point).voltage_pu
    unit = Injection(name="u", bus="42", forms_grid=True)
    point = replace(point, open_lines=point.open_lines | {"40-41"}, storage=(unit,))
    assert predict(paper69, point).island_kw.keys() == {"u", "g"}


@pytest.mark.parametrize("line_losses", [False, True])
@pytest.mark.parametrize(
    "oddity",
    [
        {"open_lines": frozenset()},
        {"open_lines": frozenset(["1-2", "no such line"])},
        {"electric_scale": 1e4, "gas_scale": 1e4},
        {"storage": (Injection(name="?", bus="nowhere", p_kw=1, forms_grid=True),)},
        {"storage": (Injection(name="u", bus="65", p_kw=1e12),)},
        {"generators": (Injection(name="g", bus="5"), Injection(name="h", bus="32", p_kw=-9))},
        {"pump_ratio": (("2-3", 0.0), ("?", 2.0)), "gas_shed_m3h": (("5", 1e9), ("?", 1.0))},
    ],
)
def test_an_odd_operating_point_still_gives_numbers(paper69, oddity, line_losses):
    point = replace(OperatingPoint(open_lines=paper69.grid.ties), **oddity)
    believed = predict(paper69, point, line_losses)
    assert believed.voltage_pu["1"] == 1
    assert all(abs(v) < 1e20 for values in vars(believed).values() for v in values.values())
