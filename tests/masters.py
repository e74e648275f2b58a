"""A SCADA master as a process: c104 (lib60870) for IEC 104, and opendnp3 for DNP3.

Neither shares any code with the gateway. It takes orders as JSON lines, and prints what it gets.

    python -m tests.masters PROTOCOL PORT STATION[,STATION...] [--status-events-only]
"""

import json
import os
import sys
import time
from datetime import UTC
from queue import SimpleQueue
from threading import Lock, Thread

HOST = "127.0.0.1"
_PRINTING = Lock()


def tell(**news):
    is_measurement_event = news.get("type") == "measurement" and news["is_event"]
    if not (is_measurement_event and "--status-events-only" in sys.argv):
        with _PRINTING:
            print(json.dumps(news | {"at_s": time.time()}), flush=True)


class Iec104:
    def __init__(self, port, stations):
        import c104

        self.c104 = c104

        def hear(message):
            info = message.info
            is_status, flags = isinstance(info, c104.DoubleInfo), info.quality.value
            stamp = info.recorded_at and info.recorded_at.replace(tzinfo=UTC).timestamp()
            tell(
                type="status" if is_status else "measurement",
                station=message.common_address,
                address=message.io_address,
                value={"ON": 1, "OFF": 0}.get(info.value.name) if is_status else info.value,
                quality={0: "good", 0x40: "stale", 0x80: "invalid"}[flags],
                is_event=message.cot == c104.Cot.SPONTANEOUS,
                stamp_s=stamp,
            )

        def on_receive(
            point: c104.Point, previous_info: c104.Information, message: c104.IncomingMessage
        ) -> c104.ResponseState:
            hear(message)
            return c104.ResponseState.NONE

        def on_unexpected(
            connection: c104.Connection, message: c104.IncomingMessage, cause: c104.Umc
        ) -> None:
            """c104 holds one type for an address, so it takes a time tag for a mismatch."""
            if cause == c104.Umc.MISMATCHED_TYPE_ID:
                hear(message)
                while message.next():
                    hear(message)

        def on_new_point(
            client: c104.Client, station: c104.Station, io_address: int, point_type: c104.Type
        ) -> None:
            station.add_point(io_address=io_address, type=point_type).on_receive(on_receive)

        def on_initialized(client: c104.Client, station: c104.Station, cause: c104.Coi) -> None:
            tell(gap=True)

        def on_state(connection: c104.Connection, state: c104.ConnectionState) -> None:
            tell(connected=state == c104.ConnectionState.OPEN)

        self.client = c104.Client(tick_rate_ms=50, command_timeout_ms=10_000)
        self.client.on_new_point(on_new_point)
        self.client.on_station_initialized(on_initialized)
        self.link = self.client.add_connection(HOST, port, c104.Init.MUTED)
        self.link.on_state_change(on_state)
        self.link.on_unexpected_message(on_unexpected)
        for address in stations:
            self.link.add_station(address)
        self.client.start()
        Thread(target=self._start_each_connection, args=(stations,), daemon=True).start()

    def _start_each_connection(self, stations):
        """Left to itself, c104 now and then connects and never sends STARTDT."""
        while True:
            if self.link.state == self.c104.ConnectionState.OPEN_MUTED and self.link.unmute():
                while self.link.state == self.c104.ConnectionState.OPEN_MUTED:
                    time.sleep(0.01)
                for address in stations:
                    self.link.interrogation(address, wait_for_response=False)
            time.sleep(0.02)

    def switch(self, station, address, value, select):
        c104 = self.c104
        position = c104.Double.ON if value else c104.Double.OFF
        return self._command(station, address, c104.Type.C_DC_NA_1, position, select)

    def set(self, station, address, value, select):
        return self._command(station, address, self.c104.Type.C_SE_NC_1, float(value), select)

    def _command(self, station, address, kind, value, select):
        modes, station = self.c104.CommandMode, self.link.get_station(station)
        point = station.get_point(address) or station.add_point(io_address=address, type=kind)
        point.command_mode = modes.SELECT_AND_EXECUTE if select else modes.DIRECT
        point.value = value
        return "SUCCESS" if point.transmit(self.c104.Cot.ACTIVATION) else "NEGATIVE"


class Dnp3:
    def __init__(self, port, stations):
        import opendnp3 as dnp3

        self.dnp3 = dnp3

        class Handler(dnp3.ISOEHandler):
            def __init__(self, station):
                super().__init__()
                self.station = station

            def Process(self, info, values):
                for each in values:
                    point = each.value
                    tell(
                        type="status" if isinstance(point, dnp3.Binary) else "measurement",
                        station=self.station,
                        address=each.index,
                        value=float(point.value),
                        quality={1: "good", 4: "lost", 6: "never read"}[point.flags.value & 0x7F],
                        is_event=info.isEventVariation,
                        stamp_s=point.time.value / 1000,
                    )

        class Application(dnp3.IMasterApplication):
            def OnReceiveIIN(self, iin):
                if iin.IsSet(dnp3.IINBit.EVENT_BUFFER_OVERFLOW):
                    tell(gap=True)

            def OnOpen(self):
                tell(connected=True)

            def OnClose(self):
                tell(connected=False)

        class Listener(dnp3.IChannelListener):
            def OnStateChange(self, state):
                pass

        soon = dnp3.TimeDuration.Milliseconds(100)
        self.manager, self.listener, self.application = (
            dnp3.DNP3Manager(1),
            Listener(),
            Application(),
        )
        self.channel = self.manager.AddTCPClient(
            "channel",
            dnp3.LogLevels(0),
            dnp3.ChannelRetry(soon, soon),
            [dnp3.IPEndpoint(HOST, port)],
            HOST,
            self.listener,
        )
        self.handlers, self.masters = {address: Handler(address) for address in stations}, {}
        for address, handler in self.handlers.items():
            config = dnp3.MasterStackConfig()
            config.link.LocalAddr, config.link.RemoteAddr = 1, address
            config.master.responseTimeout = dnp3.TimeDuration.Seconds(60)
            config.master.taskStartTimeout = dnp3.TimeDuration.Seconds(60)
            master = self.channel.AddMaster(str(address), handler, self.application, config)
            self.masters[address] = master
            master.Enable()

    def switch(self, station, address, value, select):
        kinds = self.dnp3.OperationType
        block = self.dnp3.ControlRelayOutputBlock(kinds.LATCH_ON if value else kinds.LATCH_OFF)
        return self._command(station, address, block, select)

    def set(self, station, address, value, select):
        return self._command(station, address, self.dnp3.AnalogOutputFloat32(value), select)

    def _command(self, station, address, command, select):
        answers, master = SimpleQueue(), self.masters[station]

        def on_result(result):
            statuses = [each.status.name for each in result.to_list()]
            answers.put(statuses[0] if result.summary.name == "SUCCESS" else result.summary.name)

        (master.SelectAndOperate if select else master.DirectOperate)(command, address, on_result)
        return answers.get()


if __name__ == "__main__":
    protocol, port, stations = sys.argv[1:4]
    master = {"iec104": Iec104, "dnp3": Dnp3}[protocol](int(port), json.loads(f"[{stations}]"))
    for line in sys.stdin:
        order, *arguments = json.loads(line)
        tell(answer=getattr(master, order)(*arguments))
    os._exit(0)  # the libraries' threads would keep it alive
