"""Put an outside plan into its case's own names."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from unicodedata import normalize

from scenarios import Case, InputError, LinkOutage, Plan, RoadClosure
from scenarios.case import GAS_PREFIX
from scenarios.errors import FileProblems, Problem, unknown
from scenarios.network.patrol import PATROL_PREFIX, patrols
from scenarios.plan import (
    Arrival,
    Conditions,
    CrewRoute,
    GeneratorSetting,
    PlanStep,
    StorageSetting,
)
from scenarios.values import ROUND_OFF


def in_case_names(case: Case, plan: Plan, file: str = "plan") -> tuple[Plan, dict[str, str]]:
    """The plan with proper names and its steps in order; and, by unit, the staged buses.

    A name that the case lacks raises, with the field's path. Crews and units may be called
    anything: they take the case's in turn, and those beyond its fleet keep their own names.
    """
    reader = _NameResolver(case, plan, file)
    plan = reader.read()
    if reader.problems:
        raise FileProblems(reader.problems)
    return plan, _staged_units(case, plan)


def _renaming(used: Iterable[str], known: Sequence[str]) -> dict[str, str]:
    meant = {name: _as_known(name, known) for name in used}
    free = (name for name in known if name not in meant.values())
    takers = {n: n if n in known else next(free, n) for n in dict.fromkeys(meant.values())}
    return {name: takers[tidy] for name, tidy in meant.items()}


def _as_known(name: str, known: Collection[str]) -> str:
    """Stray spaces, or accents encoded another way, do not make a new crew or unit."""
    return name if name in known else normalize("NFC", name.strip()) or name


def _crew_renaming(case: Case, plan: Plan) -> dict[str, str]:
    """Each route goes to a crew with the skill that it needs, while there is one."""
    names = {crew.name: _as_known(crew.name, case.crew) for crew in plan.crews}
    free = [crew for crew in case.crews if crew.name not in names.values()]
    for skill in ("gas", "line", "patrol", None):
        for crew in plan.crews:
            is_waiting = names[crew.name] not in case.crew
            takers = [each for each in free if skill in (None, each.skill)]
            if is_waiting and takers and skill in (None, _skill_for(crew.route)):
                free.remove(takers[0])
                names[crew.name] = takers[0].name
    return names


def _skill_for(route: Iterable[str]) -> str:
    repairs = [job.strip().lower() for job in route if not job.startswith(PATROL_PREFIX)]
    if not repairs:
        return "patrol"
    return "gas" if repairs[0].startswith(GAS_PREFIX) else "line"


def _staged_units(case: Case, plan: Plan) -> dict[str, str]:
    first_seen: dict[str, StorageSetting] = {}
    for step in plan.steps:
        first_seen |= {unit.name: unit for unit in step.storage if unit.name not in first_seen}
    unit_on: dict[str, str] = {}
    for unit in sorted(first_seen.values(), key=lambda unit: unit.origin is None):
        left_depot = unit.origin is None and unit.depart_h is not None
        if (unit.origin or unit.bus) in plan.staged and not left_depot:
            unit_on.setdefault(unit.origin or unit.bus, unit.name)
    unused = (name for name in case.unit if name not in first_seen)
    return {
        unit_on.get(bus) or next(unused, f"the unit staged at {bus}"): bus for bus in plan.staged
    }


class _NameResolver:
    def __init__(self, case: Case, plan: Plan, file: str) -> None:
        self._case, self._plan, self._file = case, plan, file
        self.problems: list[Problem] = []
        units = (unit.name for step in plan.steps for unit in step.storage)
        self._unit = _renaming(units, list(case.unit))
        self._crew = _crew_renaming(case, plan)
        self._faults = self._names("faults", plan.faults, case.find_fault)
        self._staged = self._names("staged", plan.staged, self._bus)

    def read(self) -> Plan:
        plan = self._plan
        self._refuse_repeats("crews[{}].name", [self._crew[crew.name] for crew in plan.crews])
        self._refuse_repeats("steps[{}].step", [str(step.step) for step in plan.steps])
        steps = [self._step(f"steps[{index}]", step) for index, step in enumerate(plan.steps)]
        return Plan(
            faults=self._faults,
            staged=self._staged,
            crews=tuple(self._route(f"crews[{i}]", crew) for i, crew in enumerate(plan.crews)),
            steps=tuple(sorted(steps, key=lambda step: step.step)),
            conditions=plan.conditions and self._conditions(plan.conditions),
        )

    def _route(self, path: str, crew: CrewRoute) -> CrewRoute:
        jobs = self._names(f"{path}.depart_h", crew.depart_h, self._job)
        return CrewRoute(
            name=self._crew[crew.name],
            route=self._names(f"{path}.route", crew.route, self._job),
            depart_h=dict(zip(jobs, crew.depart_h.values(), strict=True)),
        )

    def _step(self, path: str, step: PlanStep) -> PlanStep:
        case = self._case
        if step.step > case.horizon.steps:
            self._complain(f"{path}.step", f"the case has only {case.horizon.steps} steps")
        closed = self._names(f"{path}.closed", step.closed, self._line)
        opened = self._names(f"{path}.opened", step.opened, self._line)
        for line in sorted(set(closed) & set(opened)):
            self._complain(f"{path}.opened", f"{line} is listed as closed too")
        nodes = self._names(f"{path}.gas_shed_m3h", step.gas_shed_m3h, self._gas_node)
        pumps = self._names(f"{path}.pump_ratio", step.pump_ratio, self._pump)
        storage = [self._storage(f"{path}.storage[{i}]", s) for i, s in enumerate(step.storage)]
        generators = [
            self._generator(f"{path}.generators[{i}]", s) for i, s in enumerate(step.generators)
        ]
        self._refuse_repeats(path + ".storage[{}].name", [unit.name for unit in storage])
        self._refuse_repeats(path + ".generators[{}].bus", [each.bus for each in generators])
        return step.model_copy(
            update={
                "closed": closed,
                "opened": opened,
                "storage": tuple(storage),
                "generators": tuple(generators),
                "gas_shed_m3h": dict(zip(nodes, step.gas_shed_m3h.values(), strict=True)),
                "pump_ratio": dict(zip(pumps, step.pump_ratio.values(), strict=True)),
            }
        )

    def _storage(self, path: str, unit: StorageSetting) -> StorageSetting:
        origin = unit.origin and self._name(f"{path}.from", unit.origin, self._bus)
        if origin in self._case.grid.bus and origin not in self._staged:
            self._complain(f"{path}.from", f"no unit is staged at bus {origin}")
        bus = self._name(f"{path}.bus", unit.bus, self._bus)
        return unit.model_copy(update={"name": self._unit[unit.name], "bus": bus, "origin": origin})

    def _generator(self, path: str, generator: GeneratorSetting) -> GeneratorSetting:
        if (bus := generator.bus.strip()) not in self._case.generator_at:
            buses = ", ".join(self._case.generator_at) or "none"
            self._complain(f"{path}.bus", f"bus {bus} has no generator (these do: {buses})")
        return generator.model_copy(update={"bus": bus})

    def _conditions(self, conditions: Conditions) -> Conditions:
        path, scenario = "conditions.scenario", conditions.scenario
        names = self._names(f"{path}.faults", [f.name for f in scenario.faults], self._fault)
        roads = _among("road", self._case.roads.road)
        for index, closure in enumerate(scenario.closures):
            self._name(f"{path}.closures[{index}].road", closure.road, roads)
            self._check_span(f"{path}.closures[{index}]", closure)
        outages = []
        for index, outage in enumerate(scenario.link_outages):
            bus = self._name(f"{path}.link_outages[{index}].bus", outage.bus, self._bus)
            self._check_span(f"{path}.link_outages[{index}]", outage)
            outages.append(replace(outage, bus=bus))
        faults = (
            replace(fault, name=name, time_h=fault.time_h if abs(fault.time_h) > ROUND_OFF else 0.0)
            for fault, name in zip(scenario.faults, names, strict=True)
        )
        substations = _among("substation", self._case.grid.source_buses)
        for index, change in enumerate(conditions.source_voltages):
            self._name(f"conditions.source_voltages[{index}].bus", change.bus, substations)
        arrivals = enumerate(conditions.arrivals)
        lines = self._names("conditions.patrolled_h", conditions.patrolled_h, self._line)
        return conditions.model_copy(
            update={
                "scenario": replace(scenario, faults=tuple(faults), link_outages=tuple(outages)),
                "arrivals": tuple(
                    self._arrival(f"conditions.arrivals[{i}]", a) for i, a in arrivals
                ),
                "patrolled_h": dict(zip(lines, conditions.patrolled_h.values(), strict=True)),
            }
        )

    def _check_span(self, path: str, span: RoadClosure | LinkOutage) -> None:
        if span.until_h is not None and span.until_h <= span.from_h:
            self._complain(f"{path}.until_h", f"should be after from_h, {span.from_h:g}")

    def _arrival(self, path: str, arrival: Arrival) -> Arrival:
        own = {name: name for name in (*self._case.crew, *self._case.unit)}
        vehicles = own | self._unit | self._crew
        name = self._name(f"{path}.vehicle", arrival.vehicle, _among("crew or unit", vehicles))
        if name not in vehicles:
            return arrival
        is_crew = name in self._crew or name in self._case.crew
        at = self._name(f"{path}.at", arrival.at, self._job if is_crew else self._bus)
        return arrival.model_copy(update={"vehicle": vehicles[name], "at": at})

    def _gas_node(self, name: str) -> str:
        return _among("gas node", self._case.gas.node)(name.strip())

    def _pump(self, name: str) -> str:
        with suppress(InputError):
            name = self._case.find_fault(GAS_PREFIX + name).removeprefix(GAS_PREFIX)
        return _among("pump", self._case.gas.pump)(name)

    def _bus(self, name: str) -> str:
        return self._case.grid.find_bus(name).name

    def _line(self, name: str) -> str:
        return self._case.grid.find_line(name).name

    def _job(self, name: str) -> str:
        if name.startswith(PATROL_PREFIX):
            return _among("patrol", patrols(self._case.grid))(name)
        return self._fault(name)

    def _fault(self, name: str) -> str:
        fault = self._case.find_fault(name)
        if fault not in self._faults:
            raise InputError(f"{fault} is not among the plan's faults")
        return fault

    def _names(
        self, path: str, names: Collection[str], find: Callable[[str], str]
    ) -> tuple[str, ...]:
        """The proper names of a list's items, or of an object's keys."""
        paths = (
            f"{path}.{name}" if isinstance(names, Mapping) else f"{path}[{index}]"
            for index, name in enumerate(names)
        )
        found = tuple(self._name(at, name, find) for at, name in zip(paths, names, strict=True))
        self._refuse_repeats(path + "[{}]", found)
        return found

    def _name(self, path: str, name: str, find: Callable[[str], str]) -> str:
        try:
            return find(name)
        except InputError as error:
            self._complain(path, str(error))
            return name

    def _refuse_repeats(self, path: str, names: Sequence[str]) -> None:
        seen = set()
        for index, name in enumerate(names):
            if name in seen:
                self._complain(path.format(index), f"{name} is listed twice")
            seen.add(name)

    def _complain(self, path: str, message: str) -> None:
        self.problems.append(Problem(message, self._file, field=path))


def _among(what: str, names: Iterable[str]) -> Callable[[str], str]:
    def find(name: str) -> str:
        if name not in names:
            raise unknown(what, name, names)
        return name

    return find
