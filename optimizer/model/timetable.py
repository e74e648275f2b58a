"""When a plan's jobs end."""

from scenarios import Case, Plan, Situation


def job_ends_h(case: Case, situation: Situation, plan: Plan) -> dict[str, float]:
    """When each job on a route will be done, if all goes as estimated."""
    jobs = {job.name: job for job in situation.jobs}
    routes = {route.name: route for route in plan.crews}
    ends_h = {crew.job: crew.free_h for crew in situation.crews if crew.job}
    for crew in situation.crews:
        place, time_h, route = crew.place, crew.free_h, routes.get(crew.name)
        for name in route.route if route else ():
            if route and name not in ends_h:
                job = jobs[name]
                waits_h = situation.time_h, job.not_before_h, route.depart_h.get(name, 0.0)
                start_h = max(time_h, *waits_h)
                busy_h = situation.travel.between(place, job.place) + job.work_h
                ends_h[name] = time_h = case.crew[crew.name].finish_h(start_h, busy_h)
                place = job.end_place
    return ends_h
