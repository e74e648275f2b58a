// Breakers, reclosers, fuses, indicators and manual switches: their state, and their controls.

import { button, h } from "../dom.js";
import { clock, number } from "../format.js";

const byName = (rows, name) => rows.find((row) => row.name === name);

export function fitted({ switchgear }, name) {
  switchgear.line ??= new Map(switchgear.lines);
  return switchgear.line.get(name) ?? {};
}

export const due = ({ due_h }) => (due_h === null ? "no open road" : `due at ${clock(due_h)}`);

/** What keeps a switch from being just open or closed; or nothing. */
export function switchStatus(layout, { operations, fault }, name) {
  const awaited = byName(operations.awaited, name);
  const isFuse = fitted(layout, name).device === "fuse";
  if (awaited) return `to ${awaited.action}, ${due(awaited)}`;
  if (operations.tags.includes(name)) return "open, tagged";
  if (fault.has(name)) return null;
  if (operations.predicted.includes(name)) return "likely blown";
  return byName(operations.lockouts, name) ? (isFuse ? "blown" : "locked out") : null;
}

/** Such as `manual switch` or `recloser`; nothing where the rules make no difference. */
export function switchKind(layout, name) {
  const { device, manual } = fitted(layout, name);
  return device ?? (layout.switchgear.manual_switching && (manual ? "manual" : "remote"));
}

export function switchgearFacts({ layout, picture }, name) {
  const { indicator, fault_a, manual } = fitted(layout, name);
  const { lockouts } = picture.operations;
  const [lockout, kind] = [byName(lockouts, name), switchKind(layout, name)];
  const error = number(100 * (layout.switchgear.protection?.current_error ?? 0));
  const isFlagged = lockouts.some((each) => each.indicators.includes(name));
  return {
    Switch:
      kind &&
      picture.operable.has(name) &&
      !picture.repaired.includes(name) &&
      (manual ? `${kind === "fuse" ? "fuse" : "manual"}: a switcher must drive there` : kind),
    Tripped:
      lockout?.current_a &&
      `at ${clock(lockout.time_h)}, on ${number(lockout.current_a)} A ±${error}%`,
    Flagged: lockout?.current_a && (lockout.indicators.join(", ") || "no indicator"),
    Indicator: indicator && (isFlagged ? "flagged: the fault lies beyond" : "not flagged"),
    "If faulted":
      lockouts.length > 0 &&
      picture.patrols.length > 0 &&
      fault_a &&
      `${number(fault_a[0])} to ${number(fault_a[1])} A, fed as normal`,
  };
}

/** The button that moves a switch, or sends someone to, or calls that off. */
export function operateButton(desk, name, attributes) {
  const isOpen = desk.picture.open.has(name);
  const awaited = !desk.isStudying && byName(desk.picture.operations.awaited, name);
  const isManual = fitted(desk.layout, name).manual && !desk.isStudying;
  const [stay, move] = isOpen ? ["open", "close"] : ["close", "open"];
  if (awaited)
    return button(`Call off ${awaited.switcher}`, () => desk.give({ op: stay, line: name }));
  const label = isManual ? `Send a switcher to ${move}` : isOpen ? "Close" : "Open";
  // To close what has just tripped, what is tagged or what is live at both ends is seldom right.
  const { operations, voltage } = desk.picture;
  const { from_bus, to_bus } = desk.layout.line.get(name);
  const isDoubtful =
    byName(operations.lockouts, name) ||
    operations.tags.includes(name) ||
    (isOpen && voltage.has(from_bus) && voltage.has(to_bus));
  const look = isDoubtful ? {} : attributes;
  return button(`${label} ${name}`, () => desk.give({ op: move, line: name }), look);
}

export function switcherRows(desk) {
  const { switchers, awaited } = desk.live.operations;
  return switchers.map(({ name }) => {
    const [next, ...later] = awaited.filter((each) => each.switcher === name);
    const more = later.length ? `, then ${later.length} more` : "";
    return h(
      "button.row",
      { key: name, type: "button", onclick: () => next && desk.select("line", next.name) },
      h(
        "svg.icon",
        { viewBox: "-12 -12 24 24", "aria-hidden": true },
        h("use", { href: "#switcher" }),
      ),
      h("b", {}, name),
      h("span", {}, next ? `to ${next.action} ${next.name}, ${due(next)}${more}` : "idle"),
    );
  });
}
