"""The units, the generators, the gas and cold load in the joint program, apart from the grid."""

from itertools import pairwise

import numpy as np

from optimizer.search.dispatch.variables import SHED_UNIT_M3H
from optimizer.search.instance.problem import SearchProblem
from optimizer.search.joint.program import MixedProgram
from optimizer.search.kernels.compiling import Flags, Floats
from optimizer.search.storage.fleet import NOWHERE, Fleet, Placement, Siting


def _placements(fleet: Fleet) -> list[tuple[int, Placement]]:
    """Each unit with each bus that it could serve on."""
    found = []
    for unit, trips in enumerate(fleet.reach):
        home = trips.rests[0]
        buses = np.flatnonzero(trips.earliest < trips.never).tolist()
        found += [(unit, trips.ways(bus)[0]) for bus in buses if bus != home.bus]
        found += [(unit, home)] if home.bus != NOWHERE else []
    return found


class SourceColumns:
    """A *port* is a unit on one of its buses, or a generator. Columns are by step and port."""

    def __init__(self, program: MixedProgram, problem: SearchProblem, fleet: Fleet) -> None:
        self._program, self._problem, self._fleet = program, problem, fleet
        self._placements = placed = _placements(fleet)
        generators, steps = problem.generators, problem.steps
        self.generators = slice(len(placed), None)
        self.source = np.array(
            [*(unit for unit, _ in placed), *range(len(problem.units), len(problem.sources))], int
        )
        self.bus = np.array([*(place.bus for _, place in placed), *generators.bus], int)
        arrival = [*(place.arrival for _, place in placed), *(0 for _ in generators.bus)]
        is_there = np.arange(steps)[:, None] >= arrival
        sources = [problem.sources[source] for source in self.source]
        kilo = [(s.max_p_kw, max(-s.least_p_kw, 0), s.max_q_kvar, s.max_q_kvar) for s in sources]
        self.most = np.array(kilo, float).reshape(-1, 4).T / 1000

        self.sited = program.binaries(len(placed), [place.cost for _, place in placed])
        self.on = np.hstack(
            [np.tile(self.sited, (steps, 1)), program.binaries((steps, len(generators.bus)))]
        )
        self.forms = program.binaries(
            is_there.shape, upper=is_there * [s.grid_forming for s in sources]
        )
        outputs = [program.reals(is_there * most) for most in self.most]
        self.give, self.take, self.boost, self.absorb = outputs
        self.demand = np.outer(problem.gas.scale, problem.gas.demand_m3h) / SHED_UNIT_M3H
        """By step and gas node, as is `shed`, which includes the gas that cannot be brought."""
        self.shed = program.reals(
            self.demand, SHED_UNIT_M3H * problem.case.gas.weight * problem.step_h
        )
        rule = problem.case.rules.cold_load
        excess = np.outer(problem.scale, problem.p_mw > 0) * (rule.peak - 1 if rule else 0.0)
        self.cold = program.reals(excess)
        """By step and bus: its cold load, as a share of its nominal demand."""
        self.controls = np.hstack([*outputs, self.on[:, self.generators], self.shed, self.cold])
        """By step, the columns that change what buses and gas nodes draw."""
        self.to_draw, self.to_load = self._effects()
        """From `controls` to the change in each gas node's draw, and in each bus's P and then Q."""

        self._ratings()
        self._sites()
        for unit in range(len(problem.units)):
            self._energy(unit)
        for number in range(len(generators.bus)):
            self._ramps(number, len(placed) + number)

    def siting(self, values: Floats) -> Siting:
        chosen = dict(self._placements[port] for port in np.flatnonzero(values[self.sited] > 0.5))
        return tuple(chosen.get(u, trips.rests[0]) for u, trips in enumerate(self._fleet.reach))

    def formers(self, values: Floats) -> Flags:
        """By step and source."""
        is_port_of = self.source[:, None] == np.arange(len(self._problem.sources))
        return (values[self.forms] > 0.5) @ is_port_of

    def greatest(self, weights: Floats, step: int) -> float:
        """The most that a step's `controls` can add up to with these weights."""
        gains = weights.clip(min=0) * self._program.upper(self.controls[step])
        by_source = np.zeros(len(self._problem.sources))
        by_port = gains[: self.most.size].reshape(self.most.shape).sum(axis=0)
        np.maximum.at(by_source, self.source, by_port)
        return float(by_source.sum() + gains[self.most.size :].sum())

    def _effects(self) -> tuple[Floats, Floats]:
        problem, gas, generators = self._problem, self._problem.gas, self._problem.generators
        ports, buses = len(self.bus), np.eye(len(problem.p_mw))
        ends = np.cumsum([*[ports] * 4, len(generators.bus), self.shed.shape[1]])
        give, take, boost, absorb, on, shed, cold = np.split(np.eye(self.controls.shape[1]), ends)
        fuel_m3h = generators.fuel_m3_per_mwh[:, None] * give[self.generators]
        fuel_m3h += generators.idle_fuel_m3h[:, None] * on
        to_draw = gas.burns_at @ fuel_m3h - SHED_UNIT_M3H * shed
        pump_mw = gas.pump_mwh_per_m3[:, None] * gas.pumped @ to_draw
        at_port, at_pump = buses[:, self.bus], buses[:, gas.pump_bus]
        to_p = at_port @ (take - give) + at_pump @ pump_mw
        to_q = at_port @ (absorb - boost) + at_pump * gas.pump_mvar_per_mw @ pump_mw
        to_p, to_q = to_p + problem.p_mw[:, None] * cold, to_q + problem.q_mvar[:, None] * cold
        return to_draw, np.vstack([to_p, to_q])

    def _ratings(self) -> None:
        at_most = self._program.at_most_each
        for column, most in zip(
            (self.give, self.take, self.boost, self.absorb), self.most, strict=True
        ):
            at_most(0.0, (column, 1.0), (self.on, -most))
        at_most(0.0, (self.forms, 1.0), (self.on, -1.0))

    def _sites(self) -> None:
        """A unit on a bus stays or moves; one in a depot may stay there. A bus takes one."""
        units, buses = self.source[: len(self.sited)], self.bus[: len(self.sited)]
        for unit, trips in enumerate(self._fleet.reach):
            self._program.at_most(1.0, (self.sited[units == unit], 1.0))
            if trips.rests[0].bus != NOWHERE:
                self._program.at_most(-1.0, (self.sited[units == unit], -1.0))
        for pair in (pair for group in self._fleet.alike for pair in pairwise(group)):
            first, second = ((self.sited[units == u], 1.0 + buses[units == u]) for u in pair)
            self._program.at_most(0.0, second, (first[0], -first[1]))  # or each plan comes twice
        for bus in np.unique(buses):
            self._program.at_most(1.0, (self.sited[buses == bus], 1.0))

    def _energy(self, number: int) -> None:
        """For each bus apart, so that a unit that is partly there has only part of its energy."""
        program, problem = self._program, self._problem
        unit, state = problem.units[number], problem.situation.units[number]
        held, full = np.array([state.energy_kwh, unit.energy_kwh]) / 1000 / problem.step_h
        ports = np.flatnonzero(self.source == number)
        first = 0 if unit.max_charge_kw else problem.steps - 1
        for port, step in np.ndindex(len(ports), problem.steps - first):
            port, until = ports[port], first + step + 1
            columns = np.array([self.give[:until, port], self.take[:until, port]])
            drains = np.array([[1 / unit.efficiency], [-unit.efficiency]])
            program.at_most(0.0, (columns, drains), (self.sited[port], -held))
            if unit.max_charge_kw:
                program.at_most(0.0, (columns, -drains), (self.sited[port], min(held - full, 0)))
        for step in range(problem.steps if unit.max_charge_kw else 0):
            charges, (p_mw, charge_mw) = (
                program.binaries(1),
                (unit.max_p_kw / 1000, unit.max_charge_kw / 1000),
            )
            program.at_most(p_mw, (self.give[step, ports], 1.0), (charges, p_mw))
            program.at_most(0.0, (self.take[step, ports], 1.0), (charges, -charge_mw))

    def _ramps(self, number: int, port: int) -> None:
        """No ramp binds a generator that turns off, nor one that follows an island's load."""
        at_most, ratings = self._program.at_most_each, self._problem.generators
        give, on, forms = self.give[:, port], self.on[:, port], self.forms[:, port]
        ramp_mw, start_mw = ratings.ramp_mw[number], ratings.start_mw[number]
        most_mw = max(ratings.max_mw[number], start_mw)
        at_most(0.0, (give, -1.0), (on, self._problem.case.generators[number].min_p_kw / 1000))
        is_first = np.arange(len(give)) == 0
        before, start = np.roll(give, 1), start_mw * is_first
        at_most(ramp_mw + start, (give, 1.0), (before, -1.0 * ~is_first), (forms, -most_mw))
        falls = (before, 1.0 * ~is_first), (give, -1.0), (on, most_mw), (forms, -most_mw)
        at_most(ramp_mw + most_mw - start, *falls)
