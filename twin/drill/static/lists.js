// Everything that can be operated, as lists: the way round the map for a keyboard.

import { button, h } from "./dom.js";
import { called, clock, counted, duration, jobName, number } from "./format.js";
import {
  crewStatus,
  faultTarget,
  jobStatus,
  lineStatus,
  pumpStatus,
  sectionLines,
  sectionStatus,
  sourceStatus,
  unitStatus,
} from "./model.js";
import { switchKind, switchStatus, switcherRows } from "./operations/switchgear.js";

const [FIRST_ROWS, FIRST_OF_MANY, MORE_ROWS] = [15, 6, 50];

export const icon = (name) =>
  h("svg.icon", { viewBox: "-12 -12 24 24", "aria-hidden": true }, h("use", { href: `#${name}` }));

export const LISTS = { Work: work, Sources: sources, Switches: switches, Goals: goals };

function row(desk, { kind, name }, mark, title, status, needsAction = false) {
  const isSelected = desk.selected?.kind === kind && desk.selected.name === name;
  const attributes = {
    key: `${kind} ${name}`,
    type: "button",
    "aria-pressed": isSelected,
    onclick: () => desk.select(kind, name),
  };
  return h(
    "button.row",
    attributes,
    mark,
    h("b", {}, title),
    h("span", { class: needsAction && "wanting" }, status),
  );
}

/** A status that is too long for its row breaks between these, and not within one. */
const phrases = (...texts) =>
  texts.filter(Boolean).map((text, index) => [index > 0 && " · ", h("span.phrase", {}, text)]);

export const group = (title, rows) =>
  rows.length > 0 && h("section", { key: title }, h("h3", {}, title), rows);

/** A list as long as a large storm's shows its first rows, and more on request. */
export function longGroup(desk, title, things, toRow) {
  const shown =
    desk.rowsShown?.[title] ?? (things.length > FIRST_ROWS ? FIRST_OF_MANY : FIRST_ROWS);
  const showMore = () =>
    desk.change({ rowsShown: { ...desk.rowsShown, [title]: shown + MORE_ROWS } });
  const more =
    things.length > shown &&
    h(
      "p",
      { key: "more" },
      button(`Show more of the ${number(things.length)}`, showMore, { class: "link" }),
    );
  return group(title, [...things.slice(0, shown).map(toRow), more].filter(Boolean));
}

function work(desk) {
  const { layout, picture, state } = desk;
  const fault = (name, mark, size) => {
    const status = jobStatus(picture, name);
    const { out, critical } = picture.stakes.get(name) ?? {};
    const stake = out !== undefined && `${critical ? "★ " : ""}${number(out)} out`;
    return row(
      desk,
      faultTarget(layout, name),
      icon(mark),
      jobName(name),
      phrases(stake, !status.startsWith("tagged") && size, status),
      status === "no crew",
    );
  };
  const section = (found) => {
    const status = sectionStatus(picture, found);
    const size = counted(sectionLines(picture, found).length, "line");
    return row(
      desk,
      { kind: "section", name: found.name },
      icon("patrol"),
      `from ${called("bus", found.name)}`,
      phrases(`${number(found.out)} out`, size, status),
      status === "no crew",
    );
  };
  const released = picture.repaired.filter((name) => picture.open.has(name));
  const isBusy = (crew) => Boolean(crew.job || crew.route.length);
  const assigned = new Set(picture.crews.flatMap((crew) => [crew.job, ...crew.route]));
  const faults = [
    ...picture.faults.map(({ name, repair_h }) => [name, "fault", duration(repair_h)]),
    ...picture.suspected.map((name) => [name, "suspect", "tripped"]),
  ];
  const out = (name) => picture.stakes.get(name)?.out ?? 0;
  faults.sort(([a], [b]) => out(b) - out(a));
  if (faults.length > FIRST_ROWS) faults.sort(([a], [b]) => assigned.has(a) - assigned.has(b));
  const { lockouts, predicted } = picture.operations;
  const tripped = [...lockouts.map(({ name }) => name), ...predicted];
  const ties = layout.ties
    .map((name) => layout.line.get(name))
    .filter((tie) => picture.open.has(tie.name) && !picture.fault.has(tie.name))
    .filter((tie) => picture.voltage.has(tie.from_bus) !== picture.voltage.has(tie.to_bus));
  return [
    layout.forecast && state.time_h < state.storm_arrives_h && forecast(desk),
    longGroup(
      desk,
      "Crews",
      picture.crews.length > FIRST_ROWS
        ? picture.crews.toSorted((a, b) => isBusy(a) - isBusy(b))
        : picture.crews,
      (crew) => {
        const status = crewStatus(crew, state.time_h);
        const mark = h("i.badge.crew", {}, layout.crew.get(crew.name).badge);
        return row(
          desk,
          { kind: "crew", name: crew.name },
          mark,
          crew.name,
          status,
          status === "idle" || crew.blocked || crew.awaits_clearance,
        );
      },
    ),
    longGroup(desk, "Switchers", switcherRows(desk), (each) => each),
    longGroup(desk, "Tripped", tripped, (name) => switchRow(desk, layout.line.get(name))),
    longGroup(desk, "Faults", faults, (each) => fault(...each)),
    longGroup(desk, "Repaired, and still open", released, (name) =>
      switchRow(desk, layout.line.get(name)),
    ),
    longGroup(desk, "Ties that reach a dark section", ties, (line) => switchRow(desk, line)),
    longGroup(desk, "Sections to patrol", picture.sections, section),
    !picture.faults.length &&
      !picture.patrols.length &&
      h("p.soft", {}, picture.repaired[0] ? "All known damage is repaired." : "No damage is known."),
  ];
}

function forecast(desk) {
  const { name, peak_ms, risk } = desk.layout.forecast;
  const chances = Object.entries(risk).sort((a, b) => b[1] - a[1]);
  const faults = chances.reduce((sum, [, chance]) => sum + chance, 0);
  const atRisk = ([job, chance]) =>
    row(
      desk,
      faultTarget(desk.layout, job),
      icon("hidden-fault"),
      jobName(job),
      `${number(100 * chance)}% likely to fail`,
    );
  return group(`Forecast: ${name}`, [
    h(
      "p",
      {},
      `Gales from ${clock(desk.state.storm_arrives_h)}, rising to ${number(peak_ms)} m/s. About ${counted(Math.round(faults), "fault")} if it keeps its track. Most at risk:`,
    ),
    chances.slice(0, 4).map(atRisk),
  ]);
}

function sources(desk) {
  const { layout, picture } = desk;
  return [
    group(
      "Mobile units",
      picture.units.map((unit) => {
        const { badge, energy_kwh } = layout.unit.get(unit.name);
        const status = `${unitStatus(unit)} · ${Math.round((100 * unit.energy_kwh) / energy_kwh)}%`;
        return row(
          desk,
          { kind: "unit", name: unit.name },
          h("i.badge.unit", {}, badge),
          unit.name,
          status,
          unit.blocked,
        );
      }),
    ),
    group(
      "Generators",
      picture.generators.map((generator) =>
        row(
          desk,
          { kind: "generator", name: generator.name },
          icon("generator"),
          generator.name,
          sourceStatus(generator, "off"),
        ),
      ),
    ),
    group(
      "Gas pumps",
      layout.pumps.map((pump) => {
        const status = pumpStatus(picture, pump);
        const isRunning = status === "running";
        return row(
          desk,
          { kind: "pump", name: pump.name },
          icon(isRunning ? "pump-on" : "pump-off"),
          pump.name,
          status,
          !isRunning,
        );
      }),
    ),
  ];
}

function switchRow(desk, line) {
  const { picture } = desk;
  const isOpen = picture.open.has(line.name);
  const liveEnds = [line.from_bus, line.to_bus].filter((bus) => picture.voltage.has(bus)).length;
  const sides = isOpen
    ? ` · ${["both sides dark", "one side dark", "both sides live"][liveEnds]}`
    : "";
  const state = switchStatus(desk.layout, picture, line.name) ?? lineStatus(picture, line);
  const kind = !picture.repaired.includes(line.name) && switchKind(desk.layout, line.name);
  const isPlain = state === lineStatus(picture, line);
  const status =
    (kind ? `${kind} · ` : "") + state.replace("repaired, ", "") + (isPlain ? sides : "");
  const mark = icon(isOpen ? "switch-open" : "switch-closed");
  return row(
    desk,
    { kind: "line", name: line.name },
    mark,
    line.name,
    status,
    isOpen && liveEnds === 1,
  );
}

function switches(desk) {
  const { operable, fault, open } = desk.picture;
  const lines = desk.layout.lines.filter(({ name }) => operable.has(name) && !fault.has(name));
  const rows = (title, belongs) =>
    longGroup(desk, title, lines.filter(belongs), (line) => switchRow(desk, line));
  return [
    rows("Ties", (line) => line.normally_open),
    rows("Open, and normally closed", (line) => !line.normally_open && open.has(line.name)),
    rows("Closed", (line) => !line.normally_open && !open.has(line.name)),
  ];
}

export const people = ({ roles }) =>
  Object.entries(roles).map(([name, held]) =>
    h("p", {}, name, held.length > 0 && h("span.soft", {}, ` · ${held.join(", ")}`)),
  );

function goals({ state, layout }) {
  const marks = { met: ["good", "✓ Met"], missed: ["bad", "✗ Missed"], open: ["soft", "○ Open"] };
  const objective = ({ text, status }) =>
    h("p.goal", {}, h("b", { class: marks[status][0] }, marks[status][1]), h("span", {}, text));
  const hint = ({ time, reason, steps }) =>
    h(
      "p.goal",
      {},
      h("b.soft", {}, time),
      h(
        "span",
        {},
        steps.map((step) => `${step}. `),
        reason,
      ),
    );
  return [
    group("Objectives", state.objectives.map(objective)),
    group(`Hints, at ${counted(layout.hint_points, "point")} each`, state.hints.map(hint)),
    group("In the room", people(state)),
  ];
}
