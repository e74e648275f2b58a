"""Which lines are closed, which blocks are live, and from which source."""

from collections import defaultdict

from optimizer.milp.algebra import Model, Term, binaries, declare, reals
from optimizer.milp.problem import MilpProblem


def add_variables(m: Model, problem: MilpProblem) -> None:
    net = problem.topology
    m.live = binaries(problem.in_each_step(net.blocks))
    m.feeds = binaries((arc.link, arc.head, t) for arc, t in problem.in_each_step(net.arcs))
    m.conducts = reals(problem.in_each_step(net.links), high=1)
    m.closed = reals(problem.in_each_step(line.name for line in net.switched), high=1)
    m.forms = reals(problem.in_each_step(forming_buses(problem)), high=1)


def forming_buses(problem: MilpProblem) -> list[str]:
    """Where an island could have its source."""
    buses = [g.bus for g in problem.case.generators if g.grid_forming]
    buses += [bus for f in problem.fleets if f.unit.grid_forming for bus in f.ready_step]
    return list(dict.fromkeys(buses))


def live_at(m: Model, problem: MilpProblem, bus: str, step: int) -> Term:
    return m.live[problem.topology.block_of[bus], step]


def line_states(m: Model, problem: MilpProblem) -> None:
    """A closed line conducts when either end is live. A broken one is open until mended."""
    declare(m, "open_line_is_dead", "closed_line_conducts", "not_switchable", "not_repaired")
    net = problem.topology
    for line, t in problem.in_each_step(net.switched):
        closed = m.closed[line.name, t]
        conducts = sum(m.conducts[k.name, t] for k in net.links.values() if line.name in k.lines)
        m.open_line_is_dead[line.name, t] = conducts <= closed
        for end in (line.from_bus, line.to_bus):
            live = live_at(m, problem, end, t)
            m.closed_line_conducts[line.name, end, t] = conducts >= closed + live - 1
        if t < problem.first_switching or line.name not in net.operable:
            m.not_switchable[line.name, t] = closed == int(line.name not in net.open_now)
        if job := problem.line_job.get(line.name):
            m.not_repaired[line.name, t] = closed <= m.done[job, t]


def radiality(m: Model, problem: MilpProblem) -> None:
    """A live block has exactly one supply: a substation, an island's source, or a live block."""
    declare(m, "one_supply", "one_direction", "link_is_live")
    net = problem.topology
    for t in problem.steps:
        supplies = _island_sources(m, problem, t)
        ways = defaultdict(list)
        between = defaultdict(list)
        for link, tail, head in net.arcs:
            supplies[head].append(m.feeds[link, head, t])
            ways[link].append(m.feeds[link, head, t])
            between[min(tail, head), max(tail, head)].append(m.feeds[link, head, t])
        for block in net.blocks:
            substation = int(block in net.substations)
            m.one_supply[block, t] = m.live[block, t] == substation + sum(supplies[block])
        for link, feeds in ways.items():
            m.one_direction[link, t] = m.conducts[link, t] == sum(feeds)
        for ends, feeds in between.items():
            for end in ends:
                m.link_is_live[*ends, end, t] = sum(feeds) <= m.live[end, t]


def connectivity(m: Model, problem: MilpProblem) -> None:
    """No ring feeds itself: each live block takes one token, and only sources give them."""
    declare(m, "token_needs_link", "token_balance")
    net = problem.topology
    m.tokens = reals(m.feeds.keys())
    most = len(net.blocks) - len(net.substations)
    for t in problem.steps:
        sources = _island_sources(m, problem, t)
        kept = {block: [most * forms for forms in sources[block]] for block in net.blocks}
        for link, tail, head in net.arcs:
            tokens = m.tokens[link, head, t]
            m.token_needs_link[link, head, t] = tokens <= most * m.feeds[link, head, t]
            kept[head].append(tokens)
            kept[tail].append(-tokens)
        for block in net.blocks:
            if block not in net.substations:
                m.token_balance[block, t] = sum(kept[block]) >= m.live[block, t]


def safe_work(m: Model, problem: MilpProblem) -> None:
    """What a job holds dark stays dark until it is done, wherever a switch can keep it so."""
    declare(m, "held_dark")
    net = problem.topology
    for job, t in problem.in_each_step(problem.situation.jobs):
        if t >= problem.first_switching:
            for block in sorted({net.block_of[bus] for bus in job.holds_dark} - net.substations):
                m.held_dark[block, job.name, t] = m.live[block, t] <= m.done[job.name, t]


def islands(m: Model, problem: MilpProblem) -> None:
    """From the switching delay on, a grid-forming unit or generator may be a tree's source."""
    declare(m, "island_source", "island_waits")
    sources = defaultdict(list)
    for (_, bus, t), output in m.outputs.items():
        if output.forms is not None:
            sources[bus, t].append(output.forms)
    for (bus, t), forms in m.forms.items():
        m.island_source[bus, t] = forms == sum(sources[bus, t])
        if t < problem.first_switching:
            m.island_waits[bus, t] = forms <= 0


def operations(m: Model, problem: MilpProblem) -> list[Term]:
    """One for each line and step, and at least 1 where the line is opened or closed."""
    declare(m, "closing", "opening")
    m.operated = reals(m.closed.keys())
    for (line, t), closed in m.closed.items():
        change = closed - _before(m, problem, line, t)
        m.closing[line, t] = m.operated[line, t] >= change
        m.opening[line, t] = m.operated[line, t] >= -change
    return list(m.operated.values())


def departures(m: Model, problem: MilpProblem) -> list[Term]:
    """One for each line and step, and at least 1 where it leaves its normal position."""
    declare(m, "departure")
    m.departs = reals(m.closed.keys())
    for (line, t), closed in m.closed.items():
        sign = 1 if line in problem.case.grid.ties else -1
        m.departure[line, t] = m.departs[line, t] >= sign * (closed - _before(m, problem, line, t))
    return list(m.departs.values())


def _before(m: Model, problem: MilpProblem, line: str, step: int) -> Term:
    """1 if the line is closed until this step."""
    was_closed = int(line not in problem.topology.open_now)
    return m.closed[line, step - 1] if step - 1 in problem.steps else was_closed


def _island_sources(m: Model, problem: MilpProblem, step: int) -> defaultdict[str, list[Term]]:
    sources = defaultdict(list)
    for bus in forming_buses(problem):
        sources[problem.topology.block_of[bus]].append(m.forms[bus, step])
    return sources
