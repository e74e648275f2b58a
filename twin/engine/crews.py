"""A crew's day: drive, look, repair, report."""

from functools import partial

from scenarios.messages.events import ClearanceChanged, CrewArrived, CrewDeparted
from scenarios.network.roads import bus_place
from scenarios.situation import repair_job
from scenarios.values import TIME_TOLERANCE_H
from twin.engine.damage import Damage
from twin.engine.driving import Traffic, Trip
from twin.engine.simulation import Process, Simulation
from twin.engine.world import CrewStatus


class CrewAtWork:
    def __init__(
        self, crew: CrewStatus, simulation: Simulation, traffic: Traffic, damage: Damage
    ) -> None:
        self._crew = crew
        self._simulation = simulation
        self._world = simulation.world
        self._traffic = traffic
        self._damage = damage
        self._last_pole = crew.node
        self._buses_at = traffic.buses_at if self._world.case.rules.inspection else {}

    def day(self) -> Process[None]:
        crew, simulation = self._crew, self._simulation
        while True:
            if not crew.route:
                self._report_idle()
                yield simulation.until_stirred()
                continue
            job = crew.route[0]
            if self._world.time_h < crew.depart_h.get(job, 0.0) - TIME_TOLERANCE_H:
                yield simulation.until(crew.depart_h[job]) | simulation.until_stirred()
            elif not self._needs_doing(job):
                crew.route = crew.route[1:]
            elif (yield from self._drive_to(job)) and (yield from self._get_clearance(job)):
                crew.job, crew.route = job, crew.route[1:]
                yield from self._patrol(job) if job in self._world.patrols else self._repair(job)
                crew.job = crew.repair_ends_h = None
                simulation.needs_attention = True

    def _needs_doing(self, job: str) -> bool:
        """A line that is not known to be broken is still worth a look, unless it was mended."""
        world = self._world
        if world.tagged_by(job):
            return False
        return bool(world.spans_left(job)) if job in world.patrols else job not in world.repaired

    def _drive_to(self, job: str) -> Process[bool]:
        crew, world = self._crew, self._world
        if job in world.patrols:
            place = bus_place(world.spans_left(job)[0].near_bus)
        else:
            place = repair_job(world.case, job).place
        self._simulation.emit(CrewDeparted(crew=crew.name, job=job))
        trip = Trip(
            place,
            still_wanted=lambda: crew.route[:1] == (job,) and self._needs_doing(job),
            recorded_as=job,
            at_junction=self._look_at_lines,
        )
        return (yield from self._traffic.drive(crew, trip))

    def _get_clearance(self, job: str) -> Process[bool]:
        """Wait on site for it, if the case asks for one. False if the crew is called away."""
        crew, world, simulation = self._crew, self._world, self._simulation
        if not (world.case.rules.clearances and job in world.case.grid.line):
            return True
        self._damage.inspect(job, crew.name)
        while is_wanted := crew.route[:1] == (job,) and self._needs_doing(job):
            if job not in world.faults or world.clearances.get(job) == crew.name:
                break
            if not crew.awaits_clearance:
                crew.awaits_clearance = simulation.needs_attention = True
                name = crew.name
                simulation.emit(
                    ClearanceChanged(type="clearance.awaited", fault=job, crew=name, by=name)
                )
            yield simulation.until_stirred()
        crew.awaits_clearance = False
        return is_wanted

    def _repair(self, fault: str) -> Process[None]:
        crew, world = self._crew, self._world
        self._damage.inspect(fault, crew.name)
        repair_h = self._damage.assess(fault) if fault in world.faults else None
        self._simulation.emit(CrewArrived(crew=crew.name, job=fault, repair_h=repair_h))
        if repair_h is not None:
            crew.repair_ends_h = world.case.crew[crew.name].finish_h(world.time_h, repair_h)
            yield self._simulation.until(crew.repair_ends_h)
            self._damage.repair(fault, crew.name)

    def _patrol(self, patrol: str) -> Process[None]:
        crew, world = self._crew, self._world
        self._simulation.emit(CrewArrived(crew=crew.name, job=patrol))
        for span in world.spans_left(patrol):
            if world.case.rules.protection and not world.spans_left(patrol):
                return  # the fault has been found, so the other lines are no longer suspect
            trip = Trip(
                bus_place(span.far_bus),
                still_wanted=partial(self._keeps_patrolling, crew.route),
                slowdown=world.case.rules.patrol_slowdown,
                at_junction=self._look_at_lines,
            )
            yield from self._traffic.drive(crew, trip)
            if crew.node != self._traffic.roads.node_of(trip.place):
                return
            self._damage.inspect(span.line, crew.name)

    def _keeps_patrolling(self, route: tuple[str, ...]) -> bool:
        """Only a closed road lets a new route break off a patrol."""
        return not self._crew.blocked or self._crew.route == route

    def _look_at_lines(self) -> None:
        """A crew that drives from one end of a line straight to the other has seen it."""
        node = self._crew.node
        if node not in self._buses_at:
            return
        behind = self._buses_at.get(self._last_pole, ())
        self._last_pole = node
        for bus in self._buses_at[node]:
            for line in self._world.case.grid.lines_at[bus]:
                if line.other_end(bus) in behind:
                    self._damage.inspect(line.name, self._crew.name)

    def _report_idle(self) -> None:
        if ("crew", self._crew.name) in self._world.taken_over:
            self._world.taken_over.remove(("crew", self._crew.name))
            self._simulation.surprise(f"{self._crew.name} is free again")
