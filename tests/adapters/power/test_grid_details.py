"""What a pandapower file leaves empty or half open, each against plain `runpp`."""

from dataclasses import replace

import geopandas
import pandapower as pp
import pandas as pd
import pytest
import shapely

from adapters.power import PowerFlow, read_grid
from scenarios import InputError
from scenarios.operating import OperatingPoint
from tests.networks import bare_case
from twin.physics import Physics

NAN = float("nan")


def feeder(kv=20.0, loads_mw=(0, 1, 1, 1), km=2.0, nf_per_km=0.0):
    """A chain, fed at bus 0."""
    net = pp.create_empty_network()
    pp.create_buses(net, len(loads_mw), kv)
    for bus, mw in enumerate(loads_mw[1:], start=1):
        pp.create_load(net, bus, mw, mw / 4)
        pp.create_line_from_parameters(net, bus - 1, bus, km, 0.3, 0.35, nf_per_km, 0.4)
    pp.create_ext_grid(net, 0)
    return net


def add_transformer(net, low_bus, **settings):
    """From a substation of its own."""
    high = pp.create_bus(net, 110.0)
    pp.create_ext_grid(net, high)
    kv = net.bus.vn_kv[low_bus]
    return pp.create_transformer_from_parameters(
        net, high, low_bus, 16, 110, kv, 0.4, 12, 30, 1.5, **settings
    )


@pytest.fixture
def imported(tmp_path):
    def read(net):
        pp.to_json(net, str(tmp_path / "net.json"))
        return read_grid(tmp_path / "net.json")

    return read


def assert_same_as_runpp(solution, net):
    pp.runpp(net, numba=False, max_iteration=40)
    voltages = {name: pu for name, pu in solution.voltage_pu.items() if name.isdigit()}
    expected = {name: net.res_bus.vm_pu[int(name)] for name in voltages}
    assert voltages == pytest.approx(expected, abs=1e-6)
    losses_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w"))
    assert solution.losses_kw == pytest.approx(1000 * losses_mw, abs=2e-3)


@pytest.mark.parametrize(
    ("kv", "share", "kva"),
    [(20, "const_z", 500 + 150j), (11, "const_i", 800 - 200j), (33, "const_z", -300 - 140j)],
)
def test_an_injection_does_not_follow_the_voltage_with_its_bus_load(imported, kv, share, kva):
    net = feeder(kv, (0, 1, 1, 3), km=6 * (kv / 20) ** 2)
    net.load.loc[2, [f"{share}_p_percent", f"{share}_q_percent"]] = 100.0
    solution = PowerFlow(imported(net).grid).solve(frozenset(), injected_kva=[("3", kva)])
    own = pp.create_bus(net, kv)
    pp.create_line_from_parameters(net, 3, own, 1, 0, 1e-4, 0, 1)
    pp.create_sgen(net, own, kva.real / 1000, kva.imag / 1000)
    assert_same_as_runpp(solution, net)
    assert solution.slack_kva["0"].real == pytest.approx(1000 * net.res_ext_grid.p_mw[0], abs=0.01)


class TestOpenAtOneEnd:
    @pytest.mark.parametrize(
        ("kv", "line", "ends"), [(20, 0, [0]), (33, 1, [1]), (11, 1, [2]), (20, 1, [1, 2])]
    )
    def test_a_cable_is_charged_from_an_end_with_no_switch(self, imported, kv, line, ends):
        net = feeder(kv, km=4, nf_per_km=900)
        tie = pp.create_line_from_parameters(net, 0, 3, 5, 0.3, 0.35, 300, 0.4)
        pp.create_switch(net, 0, tie, "l", closed=False)
        for bus in ends:
            pp.create_switch(net, bus, line, "l")
        flow, opened = PowerFlow(imported(net).grid), frozenset({f"{line}-{line + 1}"})
        net.switch["closed"] = ~net.switch.closed
        assert_same_as_runpp(flow.solve(opened), net)
        net.line.loc[line, "in_service"] = False
        assert_same_as_runpp(flow.solve(opened, isolated=opened), net)

    @pytest.mark.parametrize("side", ["hv_bus", "lv_bus"])
    def test_a_transformer_is_magnetised_from_its_other_side(self, imported, side):
        net = feeder()
        net.ext_grid["in_service"] = False
        for bus, name in ((0, "main"), (3, "spare")):
            trafo = add_transformer(net, bus, name=name)
            pp.create_switch(net, net.trafo[side][trafo], trafo, "t", closed=name == "main")
        flow = PowerFlow(imported(net).grid)
        net.switch["closed"] = ~net.switch.closed
        assert_same_as_runpp(flow.solve(frozenset({"main"})), net)

    @pytest.mark.parametrize(("isolation", "damaged"), [("section", "0-3"), ("line", "1-2")])
    def test_a_damaged_cable_is_not_charged(self, imported, isolation, damaged):
        net = feeder(km=4, nf_per_km=900)
        tie = pp.create_line_from_parameters(net, 0, 3, 5, 0.3, 0.35, 900, 0.4)
        pp.create_switch(net, 0, tie, "l", closed=False)
        pp.create_switch(net, 3, tie, "l")
        pp.create_switch(net, 2, 1, "l")
        grid = replace(imported(net).grid, isolation=isolation)
        point = OperatingPoint(
            open_lines=grid.ties | {damaged}, isolated_lines=grid.isolated([damaged])
        )
        net.line.loc[list(grid.line).index(damaged), "in_service"] = False
        assert_same_as_runpp(Physics(bare_case(grid)).solve(point), net)

    def test_a_substations_breaker_opens_its_own_end(self, imported):
        net = feeder(km=4, nf_per_km=900)
        tie = pp.create_line_from_parameters(net, 0, 3, 5, 0.3, 0.35, 300, 0.4)
        pp.create_switch(net, 0, tie, "l", closed=False)
        pp.create_switch(net, 1, 1, "l")
        flow = PowerFlow(imported(net).grid)
        net.switch["closed"] = True
        pp.create_switch(net, 0, 0, "l", closed=False)
        assert_same_as_runpp(flow.solve(frozenset({"0-1"})), net)


class TestTapsWithNoType:
    @pytest.mark.parametrize(("side", "position", "neutral"), [("hv", -2, 0), ("lv", 7, 5)])
    def test_they_count(self, imported, side, position, neutral):
        net = feeder()
        net.ext_grid["in_service"] = False
        tap = {"tap_side": side, "tap_pos": position, "tap_neutral": neutral}
        add_transformer(net, 0, name="T1", tap_step_percent=1.5, **tap)
        result = imported(net)
        net.trafo["tap_changer_type"] = "Ratio"
        assert_same_as_runpp(PowerFlow(result.grid).solve(frozenset()), net)
        assert any("taps of T1 count" in sentence for sentence in result.assumed)

    def test_on_three_windings_too(self, imported):
        net = feeder()
        high, low = pp.create_bus(net, 110), pp.create_bus(net, 10)
        net.ext_grid["bus"] = high
        pp.create_transformer3w(net, high, 0, low, "63/25/38 MVA 110/20/10 kV", tap_pos=-3)
        net.trafo3w["tap_changer_type"] = None
        flow = PowerFlow(imported(net).grid)
        net.trafo3w["tap_changer_type"] = "Ratio"
        assert_same_as_runpp(flow.solve(frozenset()), net)

    def test_one_that_cannot_count_is_named(self, imported):
        net = feeder()
        net.ext_grid["in_service"] = False
        add_transformer(net, 0, name="T1", tap_side="hv", tap_pos=2, tap_neutral=0)
        assert any("taps of T1 are ignored" in sentence for sentence in imported(net).assumed)


class TestEmptyCells:
    @pytest.mark.parametrize(
        ("table", "values", "column"),
        [
            ("load", (0.1,), "p_mw"),
            ("load", (0.1,), "scaling"),
            ("sgen", (0.1,), "q_mvar"),
            ("storage", (0.1, 1), "p_mw"),
            ("motor", (0.1, 0.9), "cos_phi"),
            ("shunt", (0.1,), "q_mvar"),
            ("ward", (0.1, 0, 0, 0), "pz_mw"),
            ("gen", (0.1,), "vm_pu"),
        ],
    )
    def test_only_the_bus_with_the_gap_is_named(self, imported, table, values, column):
        net = feeder()
        index = getattr(pp, f"create_{table}")(net, 1, *values)
        net[table].loc[index, column] = NAN
        with pytest.raises(InputError, match=f"{table}.{column} is missing at bus 1$"):
            imported(net)

    def test_a_gap_in_what_is_out_of_service_does_no_harm(self, imported):
        net = feeder()
        pp.create_load(net, 1, NAN, in_service=False)
        pp.create_sgen(net, pp.create_bus(net, 20, in_service=False), NAN)
        assert_same_as_runpp(PowerFlow(imported(net).grid).solve(frozenset()), feeder())

    def test_a_load_with_no_voltage_dependence_draws_constant_power(self, imported):
        net = feeder()
        net.load[["const_z_p_percent", "const_i_q_percent"]] = NAN
        assert_same_as_runpp(PowerFlow(imported(net).grid).solve(frozenset()), feeder())


@pytest.mark.parametrize(
    ("p_mw", "charge_pct", "given_kw"),
    [(-0.4, 0, 0), (-0.4, 50, 400), (-0.4, NAN, 400), (0.4, 0, -400), (0.4, 100, 0)],
)
def test_an_empty_battery_gives_nothing_and_a_full_one_takes_nothing(
    imported, p_mw, charge_pct, given_kw
):
    net = feeder()
    pp.create_storage(net, 2, p_mw, 1, soc_percent=charge_pct)
    result = imported(net)
    assert result.grid.bus["2"].embedded_p_kw == given_kw
    assert any("idle" in sentence for sentence in result.assumed) == (given_kw == 0)


def test_shapes_from_a_gis_are_plain_data(imported):
    area = shapely.Polygon([(0, 0), (1, 0), (1, 1)])
    shapes = [area, shapely.MultiPolygon([area]), area.exterior, shapely.MultiPoint([(0, 1)])]
    net = feeder()
    net["districts"] = pd.DataFrame({"outline": shapes})
    net["parcels"] = geopandas.GeoDataFrame(geometry=shapes[:2], crs="EPSG:4326")
    net["border"], net["borders"] = shapes[:2]
    net.bus["plot"] = shapes
    assert_same_as_runpp(PowerFlow(imported(net).grid).solve(frozenset()), feeder())


class TestTimeSeries:
    @pytest.fixture
    def net(self):
        """Demand is 1.3, 1.8 and 1.1 MW in turn."""
        net = feeder()
        net.load["profile"] = ["home", "home", "farm"]
        net.load["sn_mva"] = abs(1 + 0.25j)
        pp.create_sgen(net, 2, 2.0, sn_mva=2.0, profile="wind")
        pp.create_storage(net, 1, -0.4, 1, soc_percent=0, profile="cell")
        loads = {"home_pload": [0.2, 0.8, 0.3], "farm_pload": [0.9, 0.2, 0.5]}
        loads |= {"home_qload": 0.4, "farm_qload": 0.1, "time": ["dawn", "noon", "dusk"]}
        net["profiles"] = {
            "load": pd.DataFrame(loads),
            "renewables": pd.DataFrame({"wind": [1.0, 0.25, 0.0]}),
            "storage": pd.DataFrame({"cell": [0.0, 0.5, -1.0]}),
        }
        return net

    def test_ratings_give_way_to_the_moment_of_highest_demand(self, imported, net):
        result = imported(net)
        powers = [(bus.p_kw, bus.q_kvar, bus.embedded_p_kw) for bus in result.grid.buses[1:]]
        assert powers == [(800, 100, 200), (800, 100, 500), (200, 25, 0)]
        assert any("1.8 MW at noon" in sentence for sentence in result.assumed)

    @pytest.mark.parametrize(("table", "column"), [("load", "p_mw"), ("sgen", "scaling")])
    def test_an_operating_point_of_the_users_own_is_kept(self, imported, net, table, column):
        net[table][column] *= 0.5
        assert imported(net).grid.bus["3"].p_kw == 1000 * net.load.p_mw[2]
