"""The data of one restoration problem, as its families of constraints read it."""

from collections.abc import Iterable, Iterator
from typing import Any

from optimizer.milp.fleets import fleets
from optimizer.milp.itineraries import itineraries
from optimizer.milp.rounds import rounds
from optimizer.milp.topology import Topology
from optimizer.model.corrections import Corrections
from optimizer.model.gas import gas_model
from optimizer.model.loops import as_radial
from scenarios import Case, InputError, Situation
from scenarios.operating import NetLoad


class MilpProblem:
    def __init__(self, case: Case, situation: Situation, corrections: Corrections) -> None:
        if corrections.line_losses:
            raise InputError("the MILP does not model line losses; use the search")
        self.case, self.situation, self.corrections = case, situation, corrections
        horizon = case.horizon
        self.steps = range(horizon.first_step_from(situation.time_h), horizon.steps + 1)
        self.first_switching = horizon.first_step_from(horizon.switching_delay_h)
        radial = as_radial(case.grid, situation)
        self.topology = Topology(case.grid, radial, corrections.rating_factor)
        self.open_points = radial.open_lines - situation.open_lines
        """The closed lines that the model takes to be open, one on each loop."""
        self.rounds = rounds(case, situation, self.steps)
        self.itineraries = itineraries(self.rounds)
        self.fleets = fleets(case, situation, corrections)
        self.roams = case.rules.storage_moves_again
        loads, points = (
            NetLoad(case.grid),
            (case.point_in(t, situation.load_factor) for t in self.steps),
        )
        self.net_kva = dict(zip(self.steps, map(loads.at, points), strict=True))
        """By step and bus."""
        self.line_job, self.gas_job = (
            {job.element: job.name for job in situation.jobs if job.kind == kind and job.element}
            for kind in ("line", "gas")
        )
        self.damaged = {*situation.faults, *situation.repaired, *self.line_job}
        """What a plan leaves open unless it lists it as closed, as it does the ties."""
        self.gas = gas = gas_model(case, self.gas_job)
        fuel_m3h = gas.burns_at @ gas.full_fuel_m3h
        self.most_drawn_m3h = gas.demand_m3h * max(case.profile.gas) + fuel_m3h
        """By gas node."""
        self.unit_steps = [
            (number, bus, t)
            for number, fleet in enumerate(self.fleets)
            for bus, ready in fleet.ready_step.items()
            for t in range(ready, self.steps.stop)
        ]
        """Each fleet, bus and step in which one of its units could be connected there."""

    def in_each_step(self, items: Iterable[Any]) -> Iterator[tuple[Any, int]]:
        return ((item, t) for item in items for t in self.steps)

    def load_scale(self, step: int) -> float:
        return self.case.profile.electric_at(step) * self.situation.load_factor

    def demand_kva(self, bus: str, step: int) -> complex:
        load = self.case.grid.bus[bus]
        return complex(load.p_kw, load.q_kvar) * self.load_scale(step)

    def reserve_kva(self, source: str) -> complex:
        return self.corrections.island_reserve_kva(source)
