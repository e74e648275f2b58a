"""Crew routing: who does which job, in what order, and from which step it counts as done.

It is stated in two ways. A choice among listed routes is the convex hull of what a crew can do,
and solves several times faster. Legs with arrival times serve for any number of jobs.
"""

from optimizer.milp.algebra import Model, binaries, declare, reals
from optimizer.milp.problem import MilpProblem
from optimizer.milp.rounds import TERMINUS, Round, open_jobs


def add_variables(m: Model, problem: MilpProblem) -> None:
    listed = problem.itineraries or {}
    rounds = [r for r in problem.rounds if r.crew not in listed]
    legs = [(r.crew, *leg) for r in rounds for leg in _legs(r)]
    m.done = reals(problem.in_each_step(job.name for job in problem.situation.jobs), high=1)
    m.takes = binaries((crew, k) for crew, routes in listed.items() for k in range(len(routes)))
    m.goes = binaries(legs)
    m.leaves_h = reals(legs)  # zero on a leg that is not driven
    m.done_by = binaries((r.crew, job, t) for r in rounds for job in r.end_h for t in problem.steps)


def jobs_in_hand(m: Model, problem: MilpProblem) -> None:
    """A job that has begun ends when its crew is free."""
    declare(m, "job_in_hand")
    for state, t in problem.in_each_step(problem.situation.crews):
        if (state.job, t) in m.done:
            finished = t >= problem.case.horizon.first_step_from(state.free_h)
            m.job_in_hand[state.job, t] = m.done[state.job, t] == int(finished)


def route_choice(m: Model, problem: MilpProblem) -> None:
    """Each crew takes one of its listed routes. A job on two routes falls to the quicker crew."""
    declare(m, "one_route", "job_done")
    listed = problem.itineraries or {}
    for crew, routes in listed.items():
        m.one_route[crew] = sum(m.takes[crew, k] for k in range(len(routes))) == 1
    for job, t in problem.in_each_step(open_jobs(problem.situation)):
        m.job_done[job, t] = m.done[job, t] <= sum(
            takes for (crew, k), takes in m.takes.items() if listed[crew][k].get(job, t + 1) <= t
        )


def route_legs(m: Model, problem: MilpProblem) -> None:
    """A route is a path through the jobs that its crew finishes within the horizon."""
    declare(m, "one_route", "arrives", "moves_on")
    for r in problem.rounds:
        if first_legs := [m.goes[r.crew, a, b] for a, b in r.busy_h if a == TERMINUS]:
            m.one_route[r.crew] = sum(first_legs) <= 1
        for job in r.end_h:
            visits = m.done_by[r.crew, job, problem.steps[-1]]
            m.arrives[r.crew, job] = visits == sum(m.goes[r.crew, *leg] for leg in _into(r, job))
            m.moves_on[r.crew, job] = visits == sum(m.goes[r.crew, *leg] for leg in _from(r, job))


def arrival_times(m: Model, problem: MilpProblem) -> None:
    """Time grows along a route, which also rules out subtours."""
    declare(m, "leaves_in_time", "road_is_open", "finishes_first", "finishes_by_step")
    for r in problem.rounds:
        for leg in _legs(r):
            key, latest_h = (r.crew, *leg), r.due_h[problem.steps[-1]] - r.busy_h.get(leg, 0.0)
            m.leaves_in_time[key] = m.leaves_h[key] <= latest_h * m.goes[key]
            m.road_is_open[key] = m.leaves_h[key] >= r.leave_h.get(leg, 0.0) * m.goes[key]
        for job in r.end_h:
            end_h = sum(
                m.leaves_h[r.crew, *leg] + r.busy_h[leg] * m.goes[r.crew, *leg]
                for leg in _into(r, job)
            )
            leaves_h = sum(m.leaves_h[r.crew, *leg] for leg in _from(r, job))
            done = [0, *(m.done_by[r.crew, job, t] for t in problem.steps)]
            due_h = sum(h * (done[k + 1] - done[k]) for k, h in enumerate(r.due_h.values()))
            m.finishes_first[r.crew, job] = end_h <= leaves_h
            m.finishes_by_step[r.crew, job] = end_h <= due_h


def completion(m: Model, problem: MilpProblem) -> None:
    """One crew does a job, and it stays done."""
    declare(m, "stays_done", "job_done")
    for job, t in problem.in_each_step(open_jobs(problem.situation)):
        able = [r for r in problem.rounds if job in r.end_h]
        for r in able:
            done = m.done_by[r.crew, job, t]
            if r.end_h[job] > r.due_h[t]:
                done.setub(0)
            elif t + 1 in problem.steps:
                m.stays_done[r.crew, job, t] = done <= m.done_by[r.crew, job, t + 1]
        m.job_done[job, t] = m.done[job, t] == sum(m.done_by[r.crew, job, t] for r in able)


def _legs(r: Round) -> list[tuple[str, str]]:
    return [*r.busy_h, *((job, TERMINUS) for job in r.end_h)]


def _into(r: Round, job: str) -> list[tuple[str, str]]:
    return [leg for leg in r.busy_h if leg[1] == job]


def _from(r: Round, job: str) -> list[tuple[str, str]]:
    return [leg for leg in _legs(r) if leg[0] == job]
