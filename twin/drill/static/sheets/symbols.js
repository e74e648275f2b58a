// The symbols on a sheet. Those that matter most get room first, and the rest appear with the zoom.
// Every state has a shape or a dash of its own, as well as a colour.

import { h } from "../dom.js";
import { called } from "../format.js";
import { faultTarget, feederClass, lineStatus, pumpStatus } from "../model.js";
import { Room, along, beside, distance } from "./geometry.js";
import { icon, moved, pointOf, thing } from "./things.js";

const ROOMY = 11; // pixels from bus to bus, from which every bus is drawn
const NAMED = 15; // and from which they are named
const NAMED_ROWS = 21; // from row to row: any nearer, and a name seems to be the next row's
const MANY = 200; // with more buses in sight, both need twice the room
const MOST_TO_TAB = 60;

export function symbols(desk, sheet) {
  const { spacing } = sheet.places;
  const scale = Math.min(Math.max(spacing / 24, 0.72), spacing > 45 ? 1.25 : 1);
  const [room, drawn, crowded] = [new Room(), [], []];
  for (const mark of [...urgent(desk, sheet), ...notable(desk, sheet), ...plain(desk, sheet)]) {
    const at = pointOf(desk, sheet, mark)?.map((value, axis) => value + (mark.aside?.[axis] ?? 0));
    if (!at || !sheet.sight.has(at)) continue;
    const size = scale * (mark.size ?? 1);
    const isSure = mark.isSure || (spacing >= ROOMY && !mark.isMinor);
    if (!room.claim(at, 13 * size, 13 * size, isSure)) {
      if (mark.shape === "fault")
        crowded.push(`M${(at[0] - 3).toFixed(1)} ${(at[1] - 3).toFixed(1)}l6 6m0-6l-6 6`);
      continue;
    }
    const attributes = {
      key: `${mark.kind} ${mark.name} ${mark.role ?? ""}`,
      label: mark.label ?? labelOf(desk, mark),
      tab: mark.tab && drawn.length < MOST_TO_TAB,
      class: mark.class,
      transform: `${moved(at)} scale(${size.toFixed(2)})`,
    };
    const parts = [
      h("circle.hit", { r: 7 }),
      icon(mark.shape),
      mark.isTagged && icon("tag"),
      mark.text,
    ];
    drawn.push(thing(desk, sheet, mark.kind, mark.name, attributes, parts));
  }
  return h("g", {}, h("path.crowded", { key: "crowded", d: crowded.join("") }), drawn.reverse());
}

export function labelOf({ layout, picture }, { kind, name }) {
  if (kind === "line")
    return `${called("Line", name)}: ${lineStatus(picture, layout.line.get(name))}`;
  if (kind === "pump")
    return `${called("Pump", name)}: ${pumpStatus(picture, layout.pump.get(name))}`;
  if (kind === "road") return called("Road", name);
  if (kind === "pipe") return `Gas pipe ${name}`;
  if (kind === "node")
    return `Gas node ${name}: ${picture.pressure.has(name) ? `${picture.pressure.get(name)} bar` : "no gas"}`;
  const pu = picture.voltage.get(name);
  return `${called("Bus", name)}${layout.bus.get(name).critical ? ", critical" : ""}: ${pu ? `${pu.toFixed(3)} p.u.` : "dark"}`;
}

function busMark({ picture }, name, shape, more) {
  const state = picture.islanded.has(name) ? "island" : feederClass(picture.feederOf.get(name));
  return {
    kind: "bus",
    name,
    shape: picture.breachedBuses.has(name) ? "breach" : shape,
    class: picture.voltage.has(name) ? `live ${state}` : "dark",
    ...more,
  };
}

/** Substations, damage and all else that calls for action. */
function* urgent(desk) {
  const { layout, picture, state } = desk;
  for (const name of layout.sources) yield busMark(desk, name, "substation", { isSure: true });
  if (desk.draftMarks?.()) return yield* desk.draftMarks();
  for (const { name, tagged_by } of picture.faults) {
    const target = faultTarget(layout, name);
    const gas = target.kind !== "line" && { label: `Gas ${target.name}: broken`, role: "fault" };
    yield { ...target, ...gas, shape: "fault", isTagged: tagged_by, tab: true };
  }
  for (const name of picture.suspected) yield { kind: "line", name, shape: "suspect", tab: true };
  for (const name of state.instructor?.hidden ?? []) {
    const label = `Hidden fault on ${name}`;
    yield { kind: "line", name, shape: "hidden-fault", role: "hidden", label, tab: true };
  }
  for (const mark of picture.marks ?? []) yield { role: mark.shape, aside: [0, -13], ...mark };
  for (const name of picture.closedRoads.keys()) {
    const label = `${called("Road", name)}: closed`;
    yield { kind: "road", name, shape: "no-entry", label, tab: true };
  }
  for (const name of picture.lost_links) {
    const label = `${called("Bus", name)}: link lost`;
    yield {
      kind: "bus",
      name,
      shape: "no-link",
      role: "link",
      aside: [-12, -12],
      label,
      tab: true,
    };
  }
}

/** Critical sites, switches that stand open, ties, breaches and the gas plant. */
function* notable(desk, sheet) {
  const { layout, picture } = desk;
  const critical = layout.critical.filter((name) => !layout.sources.includes(name));
  for (const isLive of [false, true]) {
    for (const name of critical.filter((each) => picture.voltage.has(each) === isLive))
      yield busMark(desk, name, "critical");
  }
  for (const name of new Set([...picture.open, ...layout.ties, ...picture.breachedLines])) {
    if (picture.fault.has(name) || picture.suspected.includes(name)) continue;
    const position = picture.open.has(name) ? "switch-open" : "switch-closed";
    const shape = picture.breachedLines.has(name) ? "breach" : position;
    const text = shape !== "breach" && letter(layout.line.get(name), position);
    yield { kind: "line", name, shape, text, tab: true };
  }
  for (const name of picture.breachedBuses) {
    if (layout.isPlain(name)) yield busMark(desk, name, "breach");
  }
  if (!desk.layers.gas) return;
  for (const pump of layout.pumps) {
    const shape = pumpStatus(picture, pump) === "running" ? "pump-on" : "pump-off";
    yield { kind: "pump", name: pump.name, shape, tab: true };
  }
  for (const name of new Set([...layout.wells, ...picture.breachedNodes]))
    yield nodeMark(desk, sheet, name, picture.breachedNodes.has(name) ? "breach" : "well");
}

/** What is as it should be, and so waits for the zoom. */
function* plain(desk, sheet) {
  const [{ layout, picture }, { places, sight }] = [desk, sheet];
  const isMinor = sight.bus.length > MANY;
  if (places.spacing >= (isMinor ? 2 : 1) * ROOMY) {
    for (const [name] of sight.bus) {
      if (layout.isPlain(name) && !picture.breachedBuses.has(name))
        yield busMark(desk, name, "bus", { isMinor, size: Math.min(places.spacing / 16, 1) });
    }
  }
  const areFew = sight.line.filter(([name]) => picture.operable.has(name)).length <= MANY / 2;
  for (const [name, course] of sight.line) {
    const line = layout.line.get(name);
    if (line.normally_open || picture.open.has(name) || picture.breachedLines.has(name)) continue;
    const isSwitch = picture.operable.has(name);
    const shape = line.kind === "transformer" ? "transformer" : isSwitch && "switch-closed";
    const hasRoom =
      places.spacing >= 22
        ? distance(course[0], course.at(-1)) > 22
        : areFew && places.spacing >= 4;
    const text = shape === "switch-closed" && letter(line, shape);
    if (shape && (hasRoom || (text && places.spacing >= ROOMY)))
      yield {
        kind: "line",
        name,
        shape,
        text,
        size: text ? 1.1 : 0.75,
        isMinor: places.spacing < ROOMY,
      };
  }
  if (!desk.layers.gas || places.gasSpacing < 16) return;
  for (const [name] of sight.node) {
    if (!layout.wells.includes(name) && !picture.breachedNodes.has(name))
      yield { ...nodeMark(desk, sheet, name, "gas-node"), isMinor: sight.node.length > 60 };
  }
}

/** A breaker, a recloser or a fuse bears its initial. */
const letter = ({ device }, position) =>
  device !== "none" && h("text.device", { y: 3.2, class: position }, device[0].toUpperCase());

function nodeMark({ picture }, { places, sight }, name, shape) {
  const y = places.node.get(name)?.[1] < 0 === (shape === "well") ? 15 : -7; // a pump may be next to it
  const text = sight.node.length <= 60 && h("text", { x: shape === "well" ? 9 : 6, y }, name);
  return {
    kind: "node",
    name,
    shape,
    text,
    class: `gas ${picture.pressure.has(name) ? "live" : "dark"}`,
  };
}

/** The feeders' names, and as many bus names as there is room for, clear of downward wires. */
export function labels({ layout }, { places, sight, isMap }) {
  const [clearOfBuses, clearOfLabels] = [new Room(), new Room()];
  const areRowsTight = !isMap && places.rowSpacing < NAMED_ROWS;
  const isRoomy = places.spacing >= (sight.bus.length > MANY ? 2 : 1) * NAMED && !areRowsTight;
  const areLarge = places.spacing > 30; // the symbols, which a name must then stand clear of
  const text = ([x, y], words, kind) =>
    h("text", { x: x.toFixed(1), y: (y + 3.5).toFixed(1), class: kind }, words);
  const feeders = layout.feeders.map((feeder, index) => {
    const course = places.line.get(feeder.line);
    const [x, y] = isMap ? along(course, 0.5) : places.bus.get(feeder.bus);
    const at = isMap ? (areLarge ? beside(course, 23) : [x + 11, y - 9]) : [x + 4, y - 10];
    const isShown = (isRoomy || !isMap) && clearOfLabels.claim(at, 16, 8);
    return isShown && text(at, feeder.name, `feeder ${feederClass(index)}`);
  });
  const named = isRoomy ? sight.bus.map(([name]) => name) : [];
  for (const name of named) clearOfBuses.claim(places.bus.get(name), 4, 4, true);
  const gap = named.length > MANY ? 10 : 0;
  const label = (name) => {
    const words = name.replace(/^bus\s+/i, "");
    const [[x, y], width] = [places.bus.get(name), words.length * 5.5];
    const goesDown = layout.linesAt.get(name).some((line) => {
      const course = places.line.get(line.name);
      const [start, next] = distance(course[0], [x, y]) < 1 ? course : course.toReversed();
      return next[1] - start[1] > 1.5 * Math.abs(next[0] - start[0]);
    });
    const drop = layout.isPlain(name) ? 0 : areLarge ? 8 : 3;
    const spots = [
      [x, y + 12 + drop],
      [x - width / 2 - 3, y + 11 + drop],
      [x + width / 2 + 7, y - 9],
    ];
    const spot = spots
      .slice(areRowsTight && !layout.sources.includes(name) ? 2 : goesDown ? 1 : 0)
      .find(
        (at) =>
          clearOfBuses.claim(at, width - 4, 6) && clearOfLabels.claim(at, width - 2 + gap, 5 + gap),
      );
    return spot && text(spot, words);
  };
  const first = [
    ...layout.sources,
    ...(isRoomy || layout.critical.length < 20 ? layout.critical : []),
  ];
  const buses = [...new Set([...first, ...named])].filter((name) =>
    sight.has(places.bus.get(name)),
  );
  return h("g.labels", { "aria-hidden": true }, feeders, buses.map(label));
}
