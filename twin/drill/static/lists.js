// Everything that can be operated, as lists: the way round the map for a keyboard.

import { h } from "./dom.js";
import { counted, duration, jobName } from "./format.js";
import { crewStatus, jobStatus, jobTarget, lineStatus, pumpStatus, sourceStatus, unitStatus } from "./model.js";

export const icon = (name) =>
  h("svg.icon", { viewBox: "-12 -12 24 24", "aria-hidden": true }, h("use", { href: `#${name}` }));

export const LISTS = { Work: work, Sources: sources, Switches: switches, Goals: goals };

function row(desk, { kind, name }, mark, title, status, needsAction = false) {
  const isSelected = desk.selected?.kind === kind && desk.selected.name === name;
  const attributes = { key: `${kind} ${name}`, type: "button", "aria-pressed": isSelected, onclick: () => desk.select(kind, name) };
  return h("button.row", attributes, mark, h("b", {}, title), h("span", { class: needsAction && "wanting" }, status));
}

export const group = (title, rows) => rows.length > 0 && h("section", { key: title }, h("h3", {}, title), rows);

function work(desk) {
  const { layout, picture, state } = desk;
  const job = (name, mark, title, size) => {
    const status = jobStatus(picture, name);
    return row(desk, jobTarget(layout, name), icon(mark), title, `${size} · ${status}`, status === "no crew");
  };
  const released = picture.repaired.filter((name) => picture.open.has(name));
  return [
    group("Crews", picture.crews.map((crew) => {
      const status = crewStatus(crew, state.time_h);
      const mark = h("i.badge.crew", {}, layout.crew.get(crew.name).badge);
      return row(desk, { kind: "crew", name: crew.name }, mark, crew.name, status, status === "idle" || crew.blocked);
    })),
    group("Faults", picture.faults.map((fault) => job(fault.name, "fault", jobName(fault.name), duration(fault.repair_h)))),
    group("Repaired, and still open", released.map((name) => switchRow(desk, layout.line.get(name)))),
    group("To patrol", picture.patrols.map(({ name, lines }) => job(name, "suspect", `from ${name.slice(7)}`, counted(lines.length, "line")))),
    !picture.faults.length && !picture.patrols.length && h("p.soft", {}, "No damage is known."),
  ];
}

function sources(desk) {
  const { layout, picture } = desk;
  return [
    group("Mobile storage", picture.units.map((unit) => {
      const { badge, energy_kwh } = layout.unit.get(unit.name);
      const status = `${unitStatus(unit)} · ${Math.round((100 * unit.energy_kwh) / energy_kwh)}%`;
      return row(desk, { kind: "unit", name: unit.name }, h("i.badge.unit", {}, badge), unit.name, status, unit.blocked);
    })),
    group("Generators", picture.generators.map((generator) =>
      row(desk, { kind: "generator", name: generator.name }, icon("generator"), generator.name, sourceStatus(generator, "off")))),
    group("Gas pumps", layout.pumps.map((pump) => {
      const status = pumpStatus(picture, pump);
      const isRunning = status === "running";
      return row(desk, { kind: "pump", name: pump.name }, icon(isRunning ? "pump-on" : "pump-off"), pump.name, status, !isRunning);
    })),
  ];
}

function switchRow(desk, line) {
  const { picture } = desk;
  const isOpen = picture.open.has(line.name);
  const liveEnds = [line.from_bus, line.to_bus].filter((bus) => picture.voltage.has(bus)).length;
  const sides = isOpen ? ` · ${["both sides dark", "one side dark", "both sides live"][liveEnds]}` : "";
  const status = lineStatus(picture, line).replace("repaired, ", "") + sides;
  const mark = icon(isOpen ? "switch-open" : "switch-closed");
  return row(desk, { kind: "line", name: line.name }, mark, line.name, status, isOpen && liveEnds === 1);
}

function switches(desk) {
  const lines = desk.layout.lines.filter(({ name }) => desk.picture.operable.has(name) && !desk.picture.fault.has(name));
  return [
    group("Ties", lines.filter((line) => line.normally_open).map((line) => switchRow(desk, line))),
    group("Switches and repaired lines", lines.filter((line) => !line.normally_open).map((line) => switchRow(desk, line))),
  ];
}

function goals({ state, layout }) {
  const marks = { met: ["good", "✓ Met"], missed: ["bad", "✗ Missed"], open: ["soft", "○ Open"] };
  const objective = ({ text, status }) => h("p.goal", {}, h("b", { class: marks[status][0] }, marks[status][1]), h("span", {}, text));
  const hint = ({ time, reason, steps }) => h("p.goal", {}, h("b.soft", {}, time), h("span", {}, steps.map((step) => `${step}. `), reason));
  return [
    group("Objectives", state.objectives.map(objective)),
    group(`Hints, at ${counted(layout.hint_points, "point")} each`, state.hints.map(hint)),
    group("In the room", state.people.length ? [h("p", {}, state.people.join(", "))] : []),
  ];
}
