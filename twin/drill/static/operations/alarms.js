// The alarm list. A priority is told by its number and its shape, as well as by its colour.

import { button, h } from "../dom.js";
import { clock, sentence } from "../format.js";

const ELEMENTS = {
  bus: ["undervoltage", "overvoltage", "critical_outage", "link_lost"],
  line: ["overload", "trip", "lockout", "calls", "crew_waiting"],
  node: ["gas_pressure"],
  pump: ["pump_trip"],
};
const URGENCY = { 1: "act at once", 2: "act soon", 3: "when there is time" };

export function alarmList(desk) {
  const [lines, { warnings }] = [desk.live.alarm_list, desk.live];
  const waiting = lines.filter((line) => !line.acknowledged_by);
  if (!lines.length && !warnings.length)
    return h(
      "li.good",
      {},
      h("i", {}, "✓"),
      h("span.soft", {}, "Everything is within its limits."),
    );
  return [
    // These come first, since there is still time to act on them and a long list would hide them.
    warnings.map((text) => h("li.warn", {}, h("i", {}, "◷"), h("span", {}, text, "."))),
    waiting.map((line) => alarm(desk, line)),
    lines.filter((line) => line.acknowledged_by).map((line) => alarm(desk, line)),
  ];
}

/** For the list's heading. */
export function acknowledgeAll(desk) {
  const waiting = desk.live.alarm_list.filter((line) => !line.acknowledged_by);
  return (
    waiting.length > 1 &&
    !desk.isStudying &&
    !desk.token &&
    button("Acknowledge all", () => acknowledge(desk))
  );
}

const acknowledge = (desk, alarm) => desk.ask("command", { command: { op: "acknowledge", alarm } });

function alarm(desk, line) {
  const isCleared = line.cleared_h !== null;
  // Of a breach that stands, the picture knows the worst place and the cure.
  const breach = !isCleared && desk.live.alarms.find(({ kind }) => kind === line.kind);
  const { message, element, remedy } = breach || line;
  const text = sentence(message + (line.others ? `, and ${line.others} more like it` : ""));
  const kind = Object.keys(ELEMENTS).find((each) => ELEMENTS[each].includes(line.kind));
  const note = isCleared ? `Cleared at ${clock(line.cleared_h)}.` : remedy && sentence(remedy);
  return h(
    "li.alarm",
    {
      key: `${line.name} ${isCleared} ${!line.acknowledged_by}`,
      class: [`priority-${line.priority}`, !line.acknowledged_by && "new", isCleared && "cleared"],
    },
    h(
      "b.priority",
      { title: `Priority ${line.priority}: ${URGENCY[line.priority]}` },
      line.priority,
    ),
    h("time", {}, clock(line.raised_h)),
    h(
      "span",
      {},
      desk.layout[kind]?.has(element)
        ? button(text, () => desk.select(kind, element), { class: "link" })
        : text,
      note && h("small", {}, note),
    ),
    line.acknowledged_by
      ? h("small", { title: `Acknowledged by ${line.acknowledged_by}` }, "✓ seen")
      : !desk.token &&
          button("Ack", () => acknowledge(desk, line.name), {
            title: "Acknowledge this alarm",
            "aria-label": `Acknowledge ${line.name}`,
          }),
  );
}
