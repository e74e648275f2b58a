"""Crew routing: who does which job, in what order, and from which step it counts as done."""

from optimizer.milp.algebra import Model, binaries, declare, reals
from optimizer.milp.problem import Problem
from optimizer.milp.rounds import TERMINUS, Round


def add_variables(m: Model, problem: Problem) -> None:
    legs = [(r.crew, *leg) for r in problem.rounds for leg in _legs(r)]
    jobs = [(r.crew, job) for r in problem.rounds for job in r.end_h]
    m.goes = binaries(legs)
    m.leaves_h = reals(legs)  # zero on a leg that is not driven
    m.done_by = binaries((*job, t) for job, t in problem.in_each_step(jobs))
    m.done = reals(problem.in_each_step(job.name for job in problem.situation.jobs), high=1)


def routes(m: Model, problem: Problem) -> None:
    """A route is a path through the jobs that its crew finishes within the horizon."""
    declare(m, "one_route", "arrives", "moves_on")
    for r in problem.rounds:
        if first_legs := [m.goes[r.crew, a, b] for a, b in r.busy_h if a == TERMINUS]:
            m.one_route[r.crew] = sum(first_legs) <= 1
        for job in r.end_h:
            visits = m.done_by[r.crew, job, problem.steps[-1]]
            m.arrives[r.crew, job] = visits == sum(m.goes[r.crew, *leg] for leg in _into(r, job))
            m.moves_on[r.crew, job] = visits == sum(m.goes[r.crew, *leg] for leg in _from(r, job))


def arrival_times(m: Model, problem: Problem) -> None:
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


def completion(m: Model, problem: Problem) -> None:
    """One crew does a job, and it stays done. A job in hand ends when its crew is free."""
    declare(m, "stays_done", "job_done")
    first_step = problem.case.horizon.first_step_from
    in_hand = {state.job: first_step(state.free_h) for state in problem.situation.crews}
    for job, t in problem.in_each_step(job.name for job in problem.situation.jobs):
        able = [r for r in problem.rounds if job in r.end_h]
        for r in able:
            if r.end_h[job] > r.due_h[t]:
                m.done_by[r.crew, job, t].setub(0)
            elif t + 1 in problem.steps:
                m.stays_done[r.crew, job, t] = (
                    m.done_by[r.crew, job, t] <= m.done_by[r.crew, job, t + 1]
                )
        finished = int(t >= in_hand[job]) if job in in_hand else 0
        m.job_done[job, t] = m.done[job, t] == finished + sum(
            m.done_by[r.crew, job, t] for r in able
        )


def _legs(r: Round) -> list[tuple[str, str]]:
    return [*r.busy_h, *((job, TERMINUS) for job in r.end_h)]


def _into(r: Round, job: str) -> list[tuple[str, str]]:
    return [leg for leg in r.busy_h if leg[1] == job]


def _from(r: Round, job: str) -> list[tuple[str, str]]:
    return [leg for leg in _legs(r) if leg[0] == job]
