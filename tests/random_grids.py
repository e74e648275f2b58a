"""Random pandapower networks with what holds voltage up, and with limits close to binding."""

import random

import pandapower as pp

from twin.cases.builder.assumptions import completed_case
from twin.cases.builder.networks import read_networks


def line(net, start, end, km=2.0, ka=0.4, nf_per_km=0.0):
    return pp.create_line_from_parameters(net, start, end, km, 0.3, 0.35, nf_per_km, ka)


def tie(net, start, end, **parameters):
    pp.create_switch(net, start, line(net, start, end, **parameters), "l", closed=False)
    return net


def chain(loads_mw, source_pu=1.0, **parameters):
    """A 20 kV feeder, fed at bus 0."""
    net = pp.create_empty_network()
    for bus, mw in enumerate((0, *loads_mw)):
        pp.create_bus(net, 20.0)
        if mw:
            pp.create_load(net, bus, mw, mw / 4)
        if bus:
            line(net, bus - 1, bus, **parameters)
    pp.create_ext_grid(net, 0, source_pu)
    return net


def imported(net, folder):
    """The case that `stormtwin new --grid` makes of it."""
    pp.to_json(net, str(folder / "grid.json"))
    return completed_case("imported", read_networks(folder / "grid.json", None, None, None))


def random_grid(seed):
    """A network that `runpp` finds sound, and some faults, of which a tie can bypass the first.

    The limits lie within a few per cent of what that bypass, or the intact network, needs.
    """
    rng = random.Random(seed)
    while True:
        net = _random_feeders(rng)
        try:
            return net, _with_close_limits(net, rng)
        except pp.LoadflowNotConverged:
            continue


def _random_feeders(rng):
    net = pp.create_empty_network()
    buses = rng.randint(5, 11)
    pp.create_buses(net, buses, 20.0)
    source_pu = rng.choice([1.0, 1.02, 1.05])
    if rng.random() < 0.3:
        high = pp.create_bus(net, 110.0)
        pp.create_ext_grid(net, high, 1.0)
        taps = {"tap_side": "hv", "tap_neutral": 0, "tap_changer_type": "Ratio"}
        pp.create_transformer_from_parameters(
            *(net, high, 0, 40, 110, 20, 0.3, 10, 0, 0),
            **taps | {"tap_step_percent": 1.5, "tap_pos": -rng.randint(0, 4)},
        )
    else:
        pp.create_ext_grid(net, 0, source_pu)
    nf_per_km, constant_z = rng.choice([0, 0, 300]), rng.choice([0, 0, 100])
    switched = rng.choice([0, 0.6])
    for bus in range(1, buses):
        parent = 0 if bus < 3 else rng.randint(max(bus - 3, 1), bus - 1)
        index = line(net, parent, bus, rng.uniform(1, 6), nf_per_km=nf_per_km)
        for end in (parent, bus) if bus < 3 or rng.random() < switched else ():
            if switched:
                pp.create_switch(net, end, index, "l")
        mw = rng.uniform(0.2, 1.5)
        shares = {"const_z_p_percent": constant_z, "const_z_q_percent": constant_z}
        pp.create_load(net, bus, mw, mw * rng.uniform(0.1, 0.4), **shares)
    if rng.random() < 0.5:
        pp.create_gen(net, rng.randrange(3, buses), 0.3, rng.uniform(0.98, 1.02))
    if rng.random() < 0.4:
        pp.create_sgen(net, rng.randrange(3, buses), rng.uniform(2, 8))
    for end in rng.sample(range(3, buses), rng.randint(1, 2)):
        tie(net, rng.choice([0, 0, *range(end - 3)]), end, km=rng.uniform(2, 18))
    return net


def _with_close_limits(net, rng):
    ties = net.switch[~net.switch.closed]
    bypass = ties.index[0]
    feeds = {to: index for index, to in net.line.to_bus.items() if index not in ties.element.values}
    cut = feeds[net.line.to_bus[ties.element[bypass]]]
    pp.runpp(net, numba=False)
    intact_pu, intact_ka = net.res_bus.vm_pu.copy(), net.res_line.i_ka.fillna(0)
    net.switch.loc[bypass, "closed"], net.line.loc[cut, "in_service"] = True, False
    pp.runpp(net, numba=False)
    net.switch.loc[bypass, "closed"], net.line.loc[cut, "in_service"] = False, True
    needed_pu, needed_ka = net.res_bus.vm_pu, net.res_line.i_ka.fillna(0)
    net.bus["min_vm_pu"] = min(intact_pu.min() - 5e-4, needed_pu.min() - rng.uniform(-0.003, 0.01))
    net.bus["max_vm_pu"] = max(intact_pu.max() + 5e-4, needed_pu.max() + rng.uniform(-0.003, 0.01))
    for index in net.line.index:
        if needed_ka[index] > 1e-3 and rng.random() < 0.5:
            close_ka = needed_ka[index] * rng.uniform(0.99, 1.05)
            net.line.loc[index, "max_i_ka"] = max(intact_ka[index] * 1.005, close_ka)
        else:
            net.line.loc[index, "max_i_ka"] = max(intact_ka[index] * 1.2, 0.4)
    broken = dict.fromkeys([cut, *rng.sample(list(feeds.values()), rng.randint(0, 2))])
    return [f"{net.line.from_bus[index]}-{net.line.to_bus[index]}" for index in broken]
