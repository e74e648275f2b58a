"""A transmission line trips while the distribution system is being restored, and the twin replans.

This program starts a HELICS broker on a free loopback port, and `stormtwin run` as one federate.
It is itself the other: a small transmission system in pandapower.

    python voltage_sag.py [FOLDER]
"""

import json
import socket
import subprocess
import sys
from pathlib import Path
from threading import Thread

import helics
import pandapower as pp

PERIOD_S, END_H = 900, 12
OUTAGE_H = (1.0, 3.0)


def transmission_system() -> pp.pandapowerNet:
    """Two 110 kV circuits feed a town, and the substation of the twin's feeder."""
    net = pp.create_empty_network()
    grid, town = pp.create_buses(net, 2, vn_kv=110)
    pp.create_ext_grid(net, grid, vm_pu=1.04)
    for _ in range(2):
        pp.create_line(net, grid, town, length_km=60, std_type="243-AL1/39-ST1A 110.0")
    pp.create_load(net, town, p_mw=40, q_mvar=14, name="town")
    pp.create_load(net, town, p_mw=0, name="twin")
    return net


def federate_config(name: str, port: int, gives: list[str], takes: dict[str, str]) -> str:
    return json.dumps(
        {
            "name": name,
            "coreType": "tcp_ss",
            "brokerAddress": f"127.0.0.1:{port}",
            "period": PERIOD_S,
            "wait_for_current_time_update": name == "stormtwin",  # it gets each voltage at once
            "publications": [{"key": key, "type": "double"} for key in gives],
            "inputs": [{"key": key, "target": target} for key, target in takes.items()],
        },
        indent=2,
    )


def play_transmission(port: int) -> None:
    load = {"p": "stormtwin/source.1.p_kw", "q": "stormtwin/source.1.q_kvar"}
    config = federate_config("transmission", port, ["voltage"], load)
    federate, net = helics.helicsCreateValueFederateFromConfig(config), transmission_system()
    voltage = helics.helicsFederateGetPublicationByIndex(federate, 0)
    p_kw, q_kvar = (helics.helicsFederateGetInputByIndex(federate, index) for index in (0, 1))
    for each in (p_kw, q_kvar):
        helics.helicsInputSetDefaultDouble(each, 0.0)
    helics.helicsFederateEnterExecutingMode(federate)
    time_s = 0.0
    while time_s <= END_H * 3600:
        net.line.loc[1, "in_service"] = not OUTAGE_H[0] <= time_s / 3600 < OUTAGE_H[1]
        net.load.loc[1, "p_mw"] = helics.helicsInputGetDouble(p_kw) / 1000
        net.load.loc[1, "q_mvar"] = helics.helicsInputGetDouble(q_kvar) / 1000
        pp.runpp(net, numba=False)
        helics.helicsPublicationPublishDouble(voltage, net.res_bus.vm_pu[1])
        time_s = helics.helicsFederateRequestTime(federate, time_s + PERIOD_S)
    helics.helicsFederateDisconnect(federate)


def main(folder: Path) -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    broker = helics.helicsCreateBroker(
        "tcp_ss", "", f"-f 2 --local_interface=127.0.0.1 --port={port}"
    )

    folder.mkdir(parents=True, exist_ok=True)
    gives, takes = (
        ["source.1.p_kw", "source.1.q_kvar"],
        {"source.1.voltage_pu": "transmission/voltage"},
    )
    (folder / "federate.json").write_text(federate_config("stormtwin", port, gives, takes))
    command = [sys.executable, "-m", "twin", "run", "--helics", folder / "federate.json"]
    command += ["--faults", "11-12,20-21,61-62", "--staged", "none", "--out", folder / "run"]
    with subprocess.Popen([*command, "--overwrite"]) as twin:
        Thread(target=play_transmission, args=(port,), daemon=True).start()
    if twin.returncode > 1:
        helics.helicsBrokerDisconnect(broker)
        return twin.returncode
    helics.helicsBrokerWaitForDisconnect(broker, 5000)

    for event in map(json.loads, (folder / "run/events.jsonl").read_text().splitlines()):
        if event["type"] == "plan.adopted":
            print(f"{event['time_h']:5.2f} h  new plan: {event['reason']}")
    return twin.returncode


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/voltage-sag")))
