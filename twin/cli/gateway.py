"""`stormtwin gateway`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from twin.cli import live
from twin.cli.console import note


def gateway(
    publish: live.Publish = None,
    control: live.Control = None,
    iec104: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Serve IEC 104 here, such as 127.0.0.1:2404.")
    ] = None,
    dnp3: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Serve DNP3 here, such as 127.0.0.1:20000.")
    ] = None,
    points: Annotated[
        Path | None, Option(metavar="FILE", help="Write the point map here, once it listens.")
    ] = None,
    point_map: Annotated[
        Path | None, Option("--map", metavar="FILE", help="Serve this point map of your own.")
    ] = None,
    allow_control: Annotated[
        bool, Option("--allow-control", help="Take controls. Otherwise masters can only read.")
    ] = False,
    allow_master: Annotated[
        list[str] | None,
        Option(
            metavar="IP", help="A master or a network to let in; needed off loopback. Repeatable."
        ),
    ] = None,
    station_size: Annotated[
        int, Option(metavar="N", help="Split by substation above this many points of one type.")
    ] = 65_536,
    always_time_tag: Annotated[
        bool,
        Option("--always-time-tag", help="In IEC 104, tag interrogated values with the time too."),
    ] = False,
    keys: Annotated[
        Path | None, Option(metavar="DIR", help="CURVE keys, if the twin asks for them.")
    ] = None,
    name: Annotated[
        str | None, Option(metavar="TEXT", help="The name of the gateway's key; by default scada.")
    ] = None,
    timeout: Annotated[
        float, Option(min=0.1, metavar="S", help="How long to wait for the twin's answer.")
    ] = 3.0,
) -> None:
    """Serve a live run to SCADA masters, over DNP3 and IEC 60870-5-104.

    With neither --iec104 nor --dnp3, it serves both on loopback, on ports 2404 and 20000. It runs
    until Ctrl-C, and outlasts the twin.
    """
    from adapters.wire.addresses import DEFAULT_CONTROL, DEFAULT_PUBLISH
    from twin.gateway.serving import serve_gateway

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            serve_gateway(
                publish or DEFAULT_PUBLISH,
                control or DEFAULT_CONTROL,
                iec104=iec104,
                dnp3=dnp3,
                points=points,
                point_map=point_map,
                allow_control=allow_control,
                allowed_masters=allow_master or (),
                station_size=station_size,
                always_time_tag=always_time_tag,
                keys=keys,
                name=name,
                timeout_s=timeout,
                say=note,
            )
    finally:
        signal.signal(signal.SIGTERM, before)
