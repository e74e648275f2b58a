"""From a plan to values for the model's variables."""

from collections.abc import Container

from optimizer.milp.algebra import KILO, Model
from optimizer.milp.fleets import UnitGroup, ready_step, step_after_trip
from optimizer.milp.problem import MilpProblem
from optimizer.milp.program import FixedValue
from optimizer.milp.rounds import TERMINUS, open_jobs, timetable
from scenarios import Plan
from scenarios.network.loops import loop_closers, open_points, reclosable
from scenarios.plan import GeneratorSetting, PlanStep, StorageSetting

_Source = StorageSetting | GeneratorSetting


class Decisions:
    def __init__(self, m: Model, problem: MilpProblem, plan: Plan) -> None:
        self.choices: list[FixedValue] = []
        """Routes, switches, sites, and what is on."""
        self.set_points: list[FixedValue] = []
        self.impossible: list[str] = []
        """What the plan asks that the model has no variable for."""
        self._m, self._problem = m, problem
        self._done_step = self._follow_routes(plan)
        self.routes = list(self.choices)
        steps = {t: plan.at(t) or self._as_found(t) for t in problem.steps}
        self._fleet_of = self._park_units(steps)
        for t, step in steps.items():
            open_lines = self._radial(t, step.open_lines(problem.case.grid, problem.damaged))
            slacks, live = self._energise(t, step, open_lines)
            self._set_lines(t, open_lines)
            self._set_outputs(t, step, slacks, live)
            self._set_gas(t, step, live)

    def _radial(self, t: int, open_lines: frozenset[str]) -> frozenset[str]:
        """With the normal loops open, as the model has them."""
        problem = self._problem
        grid, operable = problem.case.grid, problem.topology.operable
        open_lines |= problem.open_points - (operable if t >= problem.first_switching else set())
        points = open_points(grid, open_lines, operable)
        normal = reclosable(grid, points, open_lines | points, grid.source_buses, even_dark=True)
        return open_lines.union(name for name, _ in normal)

    def _as_found(self, t: int) -> PlanStep:
        open_now = self._problem.topology.open_now
        closed = self._problem.case.grid.line.keys() - open_now
        return PlanStep(step=t, closed=tuple(closed), opened=tuple(open_now))

    def _follow_routes(self, plan: Plan) -> dict[str, int]:
        """Returns the step from which each job counts as done."""
        m, case, situation = self._m, self._problem.case, self._problem.situation
        first_step, left = case.horizon.first_step_from, open_jobs(situation)
        done_step = {state.job: first_step(state.free_h) for state in situation.crews if state.job}
        states, legs, done_by = {state.name: state for state in situation.crews}, set(), {}
        for route in plan.crews:
            if (state := states.pop(route.name, None)) is None:
                self.impossible.append(f"crew {route.name} is unknown, or has two routes")
                continue
            jobs = [left.pop(name) for name in route.route if name in left]
            if unsuited := [job.name for job in jobs if not job.suits(case.crew[state.name].skill)]:
                self.impossible.append(f"crew {state.name} cannot do {', '.join(unsuited)}")
                continue
            before = TERMINUS
            for job, end_h in timetable(case, situation, state, jobs, route.depart_h):
                if first_step(end_h) in self._problem.steps:
                    done_step[job.name] = done_by[state.name, job.name] = first_step(end_h)
                    legs.add((state.name, before, job.name))
                    before = job.name
            legs.add((state.name, before, TERMINUS))
        self.choices += [(goes, key in legs) for key, goes in m.goes.items()]
        self.choices += [
            (done, (crew, job) in done_by and t >= done_by[crew, job])
            for (crew, job, t), done in m.done_by.items()
        ]
        self.choices += [(v, t >= done_step.get(job, t + 1)) for (job, t), v in m.done.items()]
        return done_step

    def _park_units(self, steps: dict[int, PlanStep]) -> dict[str, int]:
        """Returns each unit's fleet."""
        case, fleets = self._problem.case, self._problem.fleets
        fleet_of = {name: f for f, fleet in enumerate(fleets) for name in fleet.names}
        sites: dict[str, str] = {}
        last_step: dict[str, int] = {}
        listed = set()
        for t, step in steps.items():
            if len({unit.bus for unit in step.storage}) < len(step.storage):
                self.impossible.append(f"step {t}: two units are on one bus")
            for unit in step.storage:
                if unit.name not in fleet_of or unit.bus not in case.grid.bus:
                    self.impossible.append(
                        f"step {t}: there is no unit {unit.name} for bus {unit.bus}"
                    )
                elif sites.get(unit.name, unit.bus) != unit.bus and not self._problem.roams:
                    self.impossible.append(f"step {t}: unit {unit.name} moves a second time")
                else:
                    fleet = fleets[f := fleet_of[unit.name]]
                    if t < self._arrival(
                        fleet, unit, sites.get(unit.name), last_step.get(unit.name)
                    ):
                        self.impossible.append(
                            f"step {t}: unit {unit.name} has not arrived at bus {unit.bus}"
                        )
                    sites[unit.name], last_step[unit.name] = unit.bus, t
                    listed.add((f, unit.bus, t))
        if self._problem.roams:  # in the steps that leave a unit out, the model finds its way
            self.choices += [
                (there, 1) for key, there in self._m.connected.items() if key in listed
            ]
        else:
            parked = {(f, sites.get(name, fleets[f].state.bus)) for name, f in fleet_of.items()}
            self.choices += [(variable, key in parked) for key, variable in self._m.parked.items()]
        return fleet_of

    def _arrival(
        self, fleet: UnitGroup, unit: StorageSetting, last_bus: str | None, last_step: int | None
    ) -> int:
        """The first step in which a unit can be where it is listed, after where it last was."""
        case, situation, depart_h = (
            self._problem.case,
            self._problem.situation,
            unit.depart_h or 0.0,
        )
        if last_bus is None or last_step is None:
            return ready_step(case, situation, fleet.state, unit.bus, depart_h)
        if last_bus == unit.bus:
            return last_step
        leaves_h = max(case.horizon.start_h(last_step + 1), depart_h)
        return step_after_trip(case, situation.travel, fleet.unit, last_bus, leaves_h, unit.bus)

    def _energise(
        self, t: int, step: PlanStep, open_lines: frozenset[str]
    ) -> tuple[list[_Source], Container[str]]:
        """Returns the islands' sources and the live buses."""
        m, grid, net = self._m, self._problem.case.grid, self._problem.topology
        slacks: list[_Source] = []
        feeder = grid.trace(grid.source_buses, open_lines)
        for source in step.settings:
            if source.forms_grid and source.bus in grid.bus and source.bus not in feeder:
                slacks.append(source)
                feeder |= grid.trace([source.bus], open_lines)
        self.choices += [(m.live[block, t], block in feeder) for block in net.blocks]
        for link, _, head in net.arcs:
            _, lines, *ends, _ = net.links[link]
            end, other = ends if net.block_of[ends[0]] == head else ends[::-1]
            closed = tuple(line.name for line in grid.circuits(end, other, open_lines))
            feeds = closed == lines and feeder.get(end) is grid.line[lines[0]]
            self.choices.append((m.feeds[link, head, t], feeds))
        return slacks, feeder

    def _set_lines(self, t: int, open_lines: frozenset[str]) -> None:
        grid, net = self._problem.case.grid, self._problem.topology
        for line in grid.lines:
            closed = line.name not in open_lines
            if (line.name, t) in self._m.closed:
                self.choices.append((self._m.closed[line.name, t], closed))
            elif closed == (line.name in net.open_now):
                self.impossible.append(f"step {t}: line {line.name} cannot be switched")
        for line in loop_closers(grid, open_lines):
            self.impossible.append(f"step {t}: line {line.name} closes a loop")

    def _set_outputs(
        self, t: int, step: PlanStep, slacks: Container[object], live: Container[str]
    ) -> None:
        m, case = self._m, self._problem.case
        on = {each.bus: each for each in step.generators if each.bus in live}
        for bus in sorted(on.keys() - case.generator_at.keys()):
            self.impossible.append(f"step {t}: there is no generator at bus {bus}")
        self.choices += [(m.generator_on[bus, t], bus in on) for bus in case.generator_at]
        listed: dict[object, _Source] = {(bus, bus, t): each for bus, each in on.items()}
        listed |= {(self._fleet_of.get(u.name), u.bus, t): u for u in step.storage if u.bus in live}
        for key, output in (item for item in m.outputs.items() if item[0][2] == t):
            setting = listed.get(key)
            if output.forms is not None:
                self.choices.append((output.forms, setting in slacks))
            elif setting in slacks:
                who = f"the {output.source.role} at bus {key[1]}"
                self.impossible.append(f"step {t}: {who} cannot form a grid")
            if setting not in slacks:
                self._split(setting.p_kw if setting else 0.0, output.p_out, output.p_in)
                self._split(setting.q_kvar if setting else 0.0, output.q_out, output.q_in)

    def _split(self, kilo: float, positive: object, negative: object | None) -> None:
        self.set_points.append((positive, max(kilo, 0.0) / KILO))
        if negative is not None:
            self.set_points.append((negative, max(-kilo, 0.0) / KILO))
        elif kilo < -0.01:
            self.impossible.append(f"{positive} is set to {kilo:g} kW, but cannot take in power")

    def _set_gas(self, t: int, step: PlanStep, live: Container[str]) -> None:
        problem = self._problem
        broken = {
            link for link, job in problem.gas_job.items() if self._done_step.get(job, t + 1) > t
        }
        scale = problem.case.profile.gas_at(t)
        gas = problem.gas
        for node, fed in zip(gas.nodes, gas.fed(gas.stopped(broken, live)), strict=True):
            served_m3h = sum(
                max(member.demand_m3h * scale - step.gas_shed_m3h.get(member.name, 0.0), 0.0)
                for member in node.members
            )
            self.set_points.append((self._m.gas_served[node.name, t], fed * served_m3h / KILO))
