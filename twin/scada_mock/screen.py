"""The mock's screen. Colour is never the only signal."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from textwrap import wrap

from rich.console import Group
from rich.layout import Layout
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from adapters.wire.client import Json
from twin.scada_mock.language import HELP, describe_event, printable

_ROUTINE = ("telemetry.scan", "telemetry.state", "crew.moved", "storage.moved", "alarm.violation")
_LOWEST_SHOWN = 3
_VALUE_WIDTH, _UNIT_WIDTH = 9, 7


@dataclass
class Screen:
    snapshot: Json
    units: dict[str, str]
    """By point."""
    events: deque[str] = field(default_factory=lambda: deque(maxlen=50))
    wanted: str = ""
    """Show the points whose names hold this; by default an overview."""
    typed: str = ""
    answer: str = HELP
    trouble: str | None = None

    def note(self, event: Json) -> None:
        if event["type"] not in _ROUTINE:
            self.events.append(describe_event(event))

    def draw(self, width: int, height: int) -> Layout:
        answer = wrap(self.answer, width)[:3]
        rows = max(height - 2 - len(answer) - 1 - 6, 3)
        alarm_rows = max(min(len(self.snapshot["alarms"]), rows // 4), 1)
        event_rows = max(rows // 4, 1)
        point_rows = max(rows - alarm_rows - event_rows, 1)
        layout = Layout()
        layout.split_column(
            Layout(_lines(self._heading(), "bold"), size=2),
            Layout(self._points(point_rows, width - 4)),
            Layout(self._alarms(alarm_rows), size=alarm_rows + 2),
            Layout(_panel("Events", _lines(list(self.events)[-event_rows:])), size=event_rows + 2),
            Layout(_lines([*answer, f"> {self.typed[4 - width :]}█"]), size=len(answer) + 1),
        )
        return layout

    def _heading(self) -> Iterator[str]:
        now = self.snapshot
        pace = (
            "FINISHED" if now["finished"] else "PAUSED" if now["paused"] else f"{now['speed']:g}x"
        )
        late = f", {now['behind_s']:.0f} s behind" if now["behind_s"] >= 1 else ""
        status = self.trouble or pace + late
        yield f"{now['case']}   {now['time_h']:.2f} h   {status}   seq {now['seq']}"
        if "faults" in now:
            yield (
                f"Unserved {now['unserved_kw']:,.0f} kW, {now['unserved_m3h']:,.0f} m3/h   "
                f"Faults: {', '.join(now['faults']) or 'none'}"
            )

    def _points(self, rows: int, width: int) -> Panel:
        values = self.snapshot["values"]
        names = (
            [name for name in values if self.wanted in name] if self.wanted else self._overview()
        )
        name_width = min(max(map(len, names), default=1), width // 2)
        columns = max(width // (name_width + _VALUE_WIDTH + _UNIT_WIDTH + 3), 1)
        shown = names[: rows * columns]
        table = Table.grid(padding=(0, 1))
        for _ in range(columns):
            table.add_column(no_wrap=True, width=name_width)
            table.add_column(no_wrap=True, width=_VALUE_WIDTH, justify="right")
            table.add_column(no_wrap=True, width=_UNIT_WIDTH)
        for row in range(min(rows, len(shown))):
            table.add_row(*(cell for name in shown[row::rows] for cell in self._cells(name)))
        return _panel(f"Points: {len(shown)} of {len(values)}; `show TEXT` picks others", table)

    def _overview(self) -> list[str]:
        """The lowest readings, the switches, whatever is in use, and what is not to be trusted."""
        now, values = self.snapshot, self.snapshot["values"]

        def lowest(quantity: str) -> list[str]:
            live = (name for name, value in values.items() if value and name.endswith(quantity))
            return sorted(live, key=values.get)[:_LOWEST_SHOWN]

        switches = [f"line.{line}.closed" for line in now.get("switches", ())]
        plant = [name for name in values if name.startswith(("generator.", "unit."))]
        outputs = [name for name in plant if name.endswith(".p_kw") and values[name]]
        stored = [name for name in plant if name.endswith(".energy_kwh")]
        crews = [name for name in values if name.startswith("crew.")]
        worst = [*lowest(".voltage_pu"), *lowest(".pressure_bar")[:1]]
        return list(dict.fromkeys([*worst, *outputs, *switches, *now["quality"], *stored, *crews]))

    def _cells(self, name: str) -> tuple[Text, Text, Text]:
        value, quality = self.snapshot["values"][name], self.snapshot["quality"].get(name, "")
        unit = self.units.get(name, "")
        if value is None:
            reading = "?"
        elif unit == "0/1":
            states = ("open", "closed") if name.endswith(".closed") else ("no", "yes")
            reading, unit = states[bool(value)], ""
        else:
            reading = f"{value:.4f}" if unit == "p.u." else f"{value:,.2f}"
        style = "yellow" if quality else ""
        cells = (printable(name), reading, quality.upper() or unit)
        return Text(cells[0], style), Text(cells[1], style), Text(cells[2], style or "dim")

    def _alarms(self, rows: int) -> Panel:
        alarms = self.snapshot["alarms"]
        lines = [f"! {alarm['kind']}: {alarm['message']}" for alarm in alarms[:rows]]
        return _panel(f"Alarms: {len(alarms)}", _lines(lines, "bold red"))


def _lines(lines: Iterable[str], style: str = "") -> Group:
    return Group(
        *(Text(printable(line), style, no_wrap=True, overflow="ellipsis") for line in lines)
    )


def _panel(title: str, body: Group | Table) -> Panel:
    return Panel(body, title=Text(title), title_align="left", border_style="dim")
