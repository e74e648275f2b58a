import pickle
import random
import subprocess
import sys
from dataclasses import replace

import pytest

from scenarios.network.gas import GasNetwork, GasNode, Pipe, Pump, Well
from scenarios.network.grid import Bus, Grid, Line, Source
from scenarios.operating import Injection, OperatingPoint
from tests.networks import PlainSolvers, bare_case, by_name
from twin.physics import Physics

PUMP = "2-3"
FULL_OUTPUT = tuple(Injection(name=f"gen-{bus}", bus=bus, p_kw=1000) for bus in ("32", "38"))


@pytest.fixture(scope="module")
def physics(paper69):
    return Physics(paper69)


def solve(physics, *opened, **settings):
    return physics.solve(OperatingPoint(open_lines=physics.case.grid.ties | {*opened}, **settings))


def found(state):
    return [(each.kind, each.element) for each in state.violations]


def battery(case, bus, number=0, **settings):
    return Injection(name=case.units[number].name, bus=bus, **settings)


def changed(case, part, table, name, **fields):
    """Physics for the case with other values in one row of a table."""
    whole = getattr(case, part)
    rows = tuple(replace(r, **fields) if r.name == name else r for r in getattr(whole, table))
    return Physics(replace(case, **{part: replace(whole, **{table: rows})}))


def two_buses(p_kw, **line):
    buses = (Bus(name="a", base_kv=10), Bus(name="b", base_kv=10, p_kw=p_kw))
    lines = (Line(name="ab", from_bus="a", to_bus="b", **{"r_ohm": 5, "x_ohm": 0} | line),)
    return Grid(buses=buses, lines=lines, sources=(Source(bus="a"),))


def gas_chain(*links, demand_m3h=600.0, max_bar=8.0):
    """Nodes 0, 1, ... in a row from a well at 4 bar. A link is a pipe's km, or a pump's fields."""
    last = len(links)
    nodes = tuple(
        GasNode(name=str(n), demand_m3h=demand_m3h * (n == last), min_bar=2, max_bar=max_bar)
        for n in range(last + 1)
    )
    pipes, pumps = [], []
    for n, link in enumerate(links):
        ends = {"name": f"{n}-{n + 1}", "from_node": str(n), "to_node": str(n + 1)}
        if isinstance(link, dict):
            pumps.append(Pump(**ends, bus="b", **link))
        else:
            pipes.append(Pipe(**ends, length_km=link, diameter_mm=80))
    wells = (Well(node="0", pressure_bar=4),)
    gas = GasNetwork(nodes=nodes, pipes=tuple(pipes), pumps=tuple(pumps), wells=wells)
    return Physics(bare_case(two_buses(0), gas))


class TestPower:
    def test_two_buses_match_the_hand_calculation(self):
        # V (1 - V) = r P = 0.05 · 1.8, so V = 0.9, and the current is 2 p.u.
        state = solve(Physics(bare_case(two_buses(1800, max_i_a=200))))
        assert state.voltage_pu["b"] == pytest.approx(0.9)
        assert (state.line_p_kw["ab"], state.losses_kw) == pytest.approx((2000, 200))
        assert state.loading_pct["ab"] == pytest.approx(2000 / (3**0.5 * 10) / 200 * 100)
        assert not state.violations

    def test_a_ratio_divides_the_voltage(self):
        state = solve(Physics(bare_case(two_buses(0, ratio=0.98))))
        assert state.voltage_pu["b"] == pytest.approx(1 / 0.98)

    def test_a_line_with_no_impedance_carries_its_load(self):
        state = solve(Physics(bare_case(two_buses(5000, r_ohm=0))))
        assert (state.voltage_pu["b"], state.line_p_kw["ab"]) == pytest.approx((1, 5000))

    def test_paper69_has_its_stated_lowest_voltage(self, physics):
        voltages = solve(physics, gas_out=frozenset({PUMP})).voltage_pu
        assert min(voltages, key=voltages.get) == "65"
        assert voltages["65"] == pytest.approx(0.9026, abs=5e-5)

    def test_dark_buses_lose_their_normal_demand_and_their_sources(self, physics, paper69):
        state = solve(
            physics,
            "25-26",
            electric_scale=0.5,
            cold_load=(("27", 2.0),),
            storage=(battery(paper69, "27", p_kw=100),),
        )
        assert state.unserved_kw == {bus: paper69.grid.bus[bus].p_kw / 2 for bus in ("26", "27")}
        assert "27" not in state.voltage_pu and "26-27" not in state.line_p_kw
        assert state.storage == ()

    def test_undervoltages_come_worst_first(self, physics):
        state = solve(physics, electric_scale=1.1)
        low = {bus for bus, pu in state.voltage_pu.items() if pu < 0.8999}
        assert len(low) > 1 and {element for _, element in found(state)} == low
        worst = state.violations[0]
        assert (worst.kind, worst.element, worst.limit) == ("undervoltage", "65", 0.9)
        assert f"{0.9 - worst.value:.4f} below" in worst.message and "bus 65" in worst.remedy

    @pytest.mark.parametrize(("short_pu", "count"), [(0.9e-4, 0), (1.1e-4, 1)])
    def test_the_voltage_tolerance(self, short_pu, count):
        pu = 0.9 - short_pu
        state = solve(Physics(bare_case(two_buses(pu * (1 - pu) / 0.05 * 1000))))
        assert len(state.violations) == count

    def test_overvoltage(self, physics, paper69):
        state = solve(physics, electric_scale=0, storage=(battery(paper69, "27", p_kw=2000),))
        assert found(state)[0] == ("overvoltage", "27")

    def test_overload(self):
        (overload,) = solve(Physics(bare_case(two_buses(1800, max_i_a=100)))).violations
        assert (overload.kind, overload.element) == ("overload", "ab")
        assert "115.5 A" in overload.message and "268 kVA" in overload.remedy

    @pytest.mark.parametrize(("p_kw", "solves"), [(4990, True), (5010, False), (1e12, False)])
    def test_only_the_feeder_with_no_solution_is_lost(self, p_kw, solves):
        grid = two_buses(p_kw)  # it can carry 1 / (4 r) = 5,000 kW
        other = Line(name="ac", from_bus="a", to_bus="c", r_ohm=5, x_ohm=0)
        buses = (*grid.buses, Bus(name="c", base_kv=10, p_kw=1800))
        state = solve(Physics(bare_case(replace(grid, buses=buses, lines=(*grid.lines, other)))))
        assert state.voltage_pu["c"] == pytest.approx(0.9)
        assert found(state) == [("undervoltage" if solves else "no_convergence", "b")]
        assert state.unserved_kw == ({} if solves else {"b": p_kw})


class TestGas:
    @pytest.mark.parametrize(("ratio", "bar"), [(1.0, 1.65), (1.2, 2.86)])
    def test_paper69_has_its_stated_pressures(self, physics, ratio, bar):
        state = solve(physics, generators=FULL_OUTPUT, pump_ratio=((PUMP, ratio),))
        assert state.pressure_bar["5"] == pytest.approx(bar, abs=5e-3)
        assert found(state) == ([("gas_pressure", "5")] if bar < 2 else [])

    def test_a_pump_holds_the_lowest_ratio_that_will_do(self, physics):
        assert solve(physics).pump_ratio == {PUMP: 1.0}
        state = solve(physics, generators=FULL_OUTPUT)
        assert state.pressure_bar["5"] == pytest.approx(2.0, abs=5e-4) and not state.violations

    def test_the_second_of_two_pumps_in_series_works_alone_if_it_can(self):
        state = solve(gas_chain(1, {}, 1, {}, 12))
        assert state.pump_ratio["1-2"] == 1 < state.pump_ratio["3-4"] < 1.5
        assert state.pressure_bar["5"] == pytest.approx(2, abs=5e-4)

    def test_the_first_pump_makes_up_what_the_second_cannot(self):
        state = solve(gas_chain(1, {}, 1, {"max_ratio": 1.05}, 12))
        assert state.pump_ratio["3-4"] == pytest.approx(1.05, abs=1e-4)
        assert state.pump_ratio["1-2"] > 1.01
        assert state.pressure_bar["5"] == pytest.approx(2, abs=5e-4) and not state.violations

    def test_a_pump_is_found_its_ratio_where_a_ratio_of_1_has_no_solution(self):
        physics = gas_chain(1, {"max_ratio": 2}, 30)
        assert solve(physics, pump_ratio=(("1-2", 1.0),)).unserved_m3h == {"3": 600}
        assert solve(physics).pressure_bar["3"] == pytest.approx(2, abs=5e-4)

    def test_a_pump_does_not_pass_an_upper_limit_to_mend_a_lower_one(self):
        state = solve(gas_chain(1, {}, 8, max_bar=4.1))
        assert state.pressure_bar["2"] == pytest.approx(4.1, abs=1e-3)
        assert found(state) == [("gas_pressure", "3")]

    def test_pumps_in_parallel_share_the_flow(self):
        case = gas_chain(1, {}, 12).case
        twins = (*case.gas.pumps, replace(case.gas.pumps[0], name="twin"))
        state = solve(Physics(replace(case, gas=replace(case.gas, pumps=twins))))
        assert [state.gas_flow_m3h[pump.name] for pump in twins] == pytest.approx([300, 300])
        assert state.pressure_bar["3"] == pytest.approx(2, abs=5e-4) and not state.violations

    @pytest.mark.parametrize(("asked", "held"), [(1.7, 1.5), (0.5, 1.0)])
    def test_a_ratio_beyond_the_limit_is_clipped(self, physics, asked, held):
        state = solve(physics, pump_ratio=((PUMP, asked),), gas_scale=1.5)
        assert state.pump_ratio == {PUMP: held} and ("pump_limit", PUMP) in found(state)

    def test_too_high_a_pressure(self, physics):
        state = solve(physics, pump_ratio=((PUMP, 1.5),), gas_scale=0.1)
        assert {(each.kind, each.limit) for each in state.violations} == {("gas_pressure", 6)}

    def test_shedding_is_at_most_the_demand(self, physics):
        state = solve(physics, gas_shed_m3h=(("4", 100.0), ("6", 1e6)))
        assert state.unserved_m3h == {"4": 100, "6": 280}
        assert state.gas_flow_m3h[PUMP] == pytest.approx(1320 - 380)

    def test_a_broken_pipe_cuts_off_what_lies_beyond(self, physics):
        state = solve(physics, gas_out=frozenset({"3-4"}), generators=FULL_OUTPUT)
        assert state.unserved_m3h == {"4": 300, "5": 260}
        assert [each.bus for each in state.generators] == ["38"]
        assert found(state) == [("no_fuel", "gen-32")]

    def test_a_mesh_feeds_round_a_broken_pipe(self, paper69):
        ring = Pipe(name="ring", from_node="7", to_node="4", length_km=1, diameter_mm=100)
        gas = replace(paper69.gas, pipes=(*paper69.gas.pipes, ring))
        state = solve(Physics(replace(paper69, gas=gas)), gas_out=frozenset({"3-4"}))
        assert not state.unserved_m3h and state.gas_flow_m3h["ring"] == pytest.approx(560)

    @pytest.mark.parametrize(("km", "kind"), [(11, "gas_pressure"), (60, "no_convergence")])
    def test_only_the_nodes_that_run_out_of_pressure_are_lost(self, km, kind):
        state = solve(gas_chain(0.1, km))
        assert found(state) == [(kind, "2")]
        assert state.unserved_m3h == {"2": 600} and set(state.pressure_bar) == {"0", "1"}

    @pytest.mark.parametrize(
        ("table", "name", "kind"), [("pipes", "3-7", "gas_flow"), ("pumps", PUMP, "pump_limit")]
    )
    def test_customers_beyond_a_flow_limit(self, paper69, table, name, kind):
        state = solve(
            changed(paper69, "gas", table, name, max_flow_m3h=200), generators=FULL_OUTPUT
        )
        assert (kind, name) in found(state) and ("no_fuel", "gen-38") in found(state)
        assert "38" not in [each.bus for each in state.generators] and not state.unserved_m3h

    def test_a_generator_is_clipped_to_the_gas_that_can_flow(self, paper69):
        physics = changed(paper69, "gas", "pipes", "3-7", max_flow_m3h=400)
        state = solve(physics, generators=FULL_OUTPUT)
        assert [each.p_kw for each in state.generators] == pytest.approx([1000, 150 / 0.3])
        assert found(state) == [("no_fuel", "gen-38")]


class TestCoupling:
    def test_a_dark_pump_stops_the_gas_and_then_the_generators(self, physics):
        state = solve(physics, "41-42", generators=FULL_OUTPUT)
        assert set(state.pressure_bar) == {"1", "2"} and not state.pump_ratio
        assert sum(state.unserved_m3h.values()) == 1320
        assert state.generators == ()
        assert found(state) == [("no_fuel", "gen-32"), ("no_fuel", "gen-38")]
        assert state.voltage_pu == solve(physics, "41-42").voltage_pu

    def test_a_generator_on_a_dark_bus_burns_nothing(self, physics):
        state = solve(physics, "30-31", generators=FULL_OUTPUT[:1])
        assert state.gas_flow_m3h["4-5"] == pytest.approx(260) and not state.violations

    def test_the_pump_loads_its_bus_but_is_never_lost_load(self, physics, paper69):
        running, broken = solve(physics), solve(physics, gas_out=frozenset({PUMP}))
        more_kw = running.line_p_kw["41-42"] - broken.line_p_kw["41-42"]
        assert more_kw == pytest.approx(0.02 * 1320, rel=0.01)
        assert solve(physics, "41-42").unserved_kw["42"] == paper69.grid.bus["42"].p_kw

    def test_a_feeder_with_no_solution_takes_its_pump_down(self, physics):
        state = solve(physics, electric_scale=6)
        assert found(state) == [("no_convergence", "2")] and "3" in state.unserved_m3h


class TestIslands:
    def test_a_battery_gives_the_load_and_the_losses(self, physics, paper69):
        state = solve(physics, "25-26", storage=(battery(paper69, "27", p_kw=7, forms_grid=True),))
        load_kw = sum(paper69.grid.bus[bus].p_kw for bus in ("26", "27"))
        (source,) = state.storage
        assert source.forms_grid and load_kw < source.p_kw < 1.01 * load_kw
        assert state.voltage_pu["27"] == pytest.approx(1) and not state.unserved_kw

    def test_losses_count_against_the_rating(self, paper69):
        unit = replace(paper69.units[0], max_p_kw=1900)
        grid = two_buses(1800)
        grid = replace(
            grid, buses=(*grid.buses, Bus(name="s", base_kv=10)), sources=(Source(bus="s"),)
        )
        source = battery(paper69, "a", forms_grid=True)
        (rating,) = solve(Physics(bare_case(grid, units=(unit,))), storage=(source,)).violations
        assert (rating.kind, rating.value, rating.limit) == ("rating", pytest.approx(2000), 1900)

    def test_reactive_power_and_back_feed_count_too(self, physics, paper69):
        other = battery(paper69, "26", 1, p_kw=500, q_kvar=400)
        state = solve(physics, "25-26", storage=(battery(paper69, "27", forms_grid=True), other))
        assert sorted(each.limit for each in state.violations) == [-150, 0]

    def test_only_the_first_former_of_a_tree_with_no_substation_is_a_slack(self, physics, paper69):
        units = tuple(
            battery(paper69, bus, number, p_kw=5, forms_grid=True)
            for number, bus in enumerate(("20", "27", "26"))
        )
        state = solve(physics, "25-26", storage=units)
        assert [each.forms_grid for each in state.storage] == [False, True, False]
        assert (state.storage[0].p_kw, state.storage[2].p_kw) == (5, 5)

    def test_a_battery_starts_the_pump_that_feeds_another_island(self, physics, paper69):
        generators = (Injection(name="gen-32", bus="32", forms_grid=True),)
        assert "32" in solve(physics, "41-42", "30-31", generators=generators).unserved_kw
        storage = (battery(paper69, "42", forms_grid=True),)
        state = solve(physics, "41-42", "30-31", generators=generators, storage=storage)
        assert not state.unserved_kw and not state.unserved_m3h
        fuel_m3h = 10 + 0.3 * state.generators[0].p_kw
        assert state.gas_flow_m3h["4-5"] == pytest.approx(260 + fuel_m3h, abs=0.01)

    def test_a_generator_cannot_start_on_gas_from_its_own_pump(self, physics, paper69):
        generators = (Injection(name="gen-38", bus="38", p_kw=200, forms_grid=True),)
        alone = solve(physics, "37-38", generators=generators)
        assert "38" in alone.unserved_kw and found(alone) == [("no_fuel", "gen-38")]
        storage = (battery(paper69, "42", forms_grid=True),)
        helped = solve(physics, "37-38", generators=generators, storage=storage)
        assert not helped.unserved_kw and helped.generators[0].p_kw == 200

    def test_an_island_goes_dark_when_its_generator_empties_the_pipe(self, paper69):
        physics = changed(paper69, "grid", "buses", "32", p_kw=20_000)
        generators = (Injection(name="gen-32", bus="32", forms_grid=True),)
        state = solve(physics, "30-31", generators=generators)
        assert "32" in state.unserved_kw and ("no_fuel", "gen-32") in found(state)


def random_points(case, count, seed):
    rng = random.Random(seed)
    for _ in range(count):
        broken = rng.sample(sorted(case.grid.line.keys() - case.grid.ties), 3)
        buses = rng.sample(sorted(case.grid.bus), 2)
        yield OperatingPoint(
            open_lines=frozenset(broken) | case.grid.ties - {rng.choice(sorted(case.grid.ties))},
            electric_scale=rng.uniform(0.5, 1.1),
            gas_scale=rng.uniform(0.5, 1.2),
            cold_load=((buses[0], 1.5),),
            storage=tuple(
                battery(case, bus, n, p_kw=rng.uniform(0, 500), q_kvar=50, forms_grid=n == 0)
                for n, bus in enumerate(buses)
            ),
            generators=tuple(
                replace(each, p_kw=rng.uniform(0, 1000), forms_grid=rng.random() < 0.5)
                for each in FULL_OUTPUT
            ),
            gas_out=frozenset(rng.sample(sorted(case.gas.link), rng.randrange(2))),
        )


def test_random_points_agree_with_runpp_and_pipeflow(physics, paper69):
    plain = PlainSolvers(paper69)
    for point in random_points(paper69, 25, seed=1):
        state = physics.solve(point)
        plain.load(point, state)
        plain.solve()
        assert state.voltage_pu == pytest.approx(by_name(plain.power, "bus", "vm_pu"), abs=1e-7)
        assert state.losses_kw == pytest.approx(plain.power.res_line.pl_mw.sum() * 1000, abs=1e-3)
        loading = by_name(plain.power, "line", "loading_percent")
        assert state.loading_pct == pytest.approx(
            {n: loading[n] for n in state.loading_pct}, abs=1e-4
        )
        slacks_kw = [s.p_kw for s in (*state.storage, *state.generators) if s.forms_grid]
        assert slacks_kw == pytest.approx(list(plain.power.res_ext_grid.p_mw[1:] * 1000), abs=1e-3)
        assert state.pressure_bar == pytest.approx(
            by_name(plain.gas, "junction", "p_bar"), abs=1e-5
        )


def test_no_answer_depends_on_an_earlier_one(paper69):
    points = list(random_points(paper69, 12, seed=2))
    points[3] = replace(points[3], electric_scale=9, gas_scale=9)
    forwards = Physics(paper69)
    backwards = pickle.loads(pickle.dumps(forwards))
    answers = [backwards.solve(point) for point in reversed(points)]
    assert [forwards.solve(point) for point in points] == answers[::-1]


def test_a_network_is_solved_again_only_when_its_inputs_change(paper69):
    physics = Physics(paper69)
    assert solve(physics) is solve(physics)
    solve(physics, "25-26")
    assert (physics.power_flows, physics.pipe_flows) == (2, 1)
    solve(physics, pump_ratio=((PUMP, 1.1),))
    assert (physics.power_flows, physics.pipe_flows) == (2, 2)


def test_a_case_with_no_gas_is_solved_quietly_and_without_pandapipes():
    script = """
import sys
from dataclasses import replace
from adapters.case_folder import load_case
from scenarios.network.gas import GasNetwork
from scenarios.operating import OperatingPoint
from twin.physics import Physics
physics = Physics(replace(load_case("paper69"), gas=GasNetwork(), generators=()))
physics.solve(OperatingPoint(open_lines=physics.case.grid.ties, electric_scale=1e6))
print("pandapipes" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("False\n", "")
