// The live map. Every state has a shape or a dash of its own, as well as a colour.

import { h } from "./dom.js";
import { called } from "./format.js";
import { Room, along, distance, path } from "./geometry.js";
import {
  crewStatus,
  lineStatus,
  pumpStatus,
  sectionLines,
  sourceStatus,
  unitStatus,
} from "./model.js";

const icon = (name, attributes) => h("use", { href: `#${name}`, ...attributes });
const moved = ([x, y]) => `translate(${x.toFixed(1)} ${y.toFixed(1)})`;
const STANDS = [
  [0, -21],
  [-31, -21],
  [0, 23],
  [-31, 23],
  [31, -21],
  [31, 23],
  [0, -41],
];
const backgrounds = new WeakMap();

export function drawMap(desk) {
  const { layers, places } = desk;
  if (!backgrounds.has(places))
    backgrounds.set(places, { roads: roads(desk), labels: labels(desk) });
  const background = backgrounds.get(places);
  return [
    h("g", {}, layers.roads && [background.roads, ways(desk)]),
    h("g", {}, halo(desk)),
    h("g.gas", {}, layers.gas && gas(desk)),
    h(
      "g",
      {},
      desk.layout.lines.map((line) => wire(desk, line)),
    ),
    h(
      "g",
      {},
      desk.layout.buses.map((bus) => busMark(desk, bus)),
    ),
    background.labels,
    h(
      "g",
      {},
      desk.layout.lines.map((line) => lineMark(desk, line)),
    ),
    h("g", {}, hazards(desk)),
    h("g", { key: `fleet at ${desk.zoom}` }, fleet(desk)),
  ];
}

/** Where a thing is drawn. */
export function pointOf(desk, { kind, name }) {
  const { places, picture, layout } = desk;
  if (kind === "bus" || kind === "node") return places[kind].get(name);
  if (kind === "generator") return places.bus.get(layout.generator.get(name).bus);
  if (kind === "crew" || kind === "unit") return vehiclePoint(desk, picture[kind].get(name));
  return along(coursesOf(desk, { kind, name })[0] ?? [[0, 0]], 0.5);
}

function coursesOf({ places, picture }, { kind, name }) {
  if (kind === "section") {
    return (picture.section.has(name) ? sectionLines(picture, picture.section.get(name)) : []).map(
      (line) => places.line.get(line),
    );
  }
  const course = places[kind === "pump" ? "pipe" : kind]?.get(name);
  return Array.isArray(course?.[0]) ? [course] : [];
}

/** A group that selects a thing when clicked. Those that ask for action take the Tab key too. */
function thing(desk, kind, name, { label, tab, ...attributes }, ...children) {
  const select = () => desk.select(kind, name);
  const keys = tab && {
    role: "button",
    tabindex: 0,
    "aria-label": label,
    onkeydown: (event) => ["Enter", " "].includes(event.key) && select(),
  };
  const all = { "data-thing": `${kind} ${name}`, onclick: select, ...keys, ...attributes };
  return h("g", all, h("title", {}, label), children);
}

function roads(desk) {
  const drawn = [...desk.places.road].map(([name, course]) =>
    thing(desk, "road", name, { label: called("Road", name) }, h("path.road", { d: path(course) })),
  );
  const depots = [...desk.places.depot].map(([name, point]) =>
    h("g", { transform: moved(point) }, h("title", {}, name), icon("depot")),
  );
  return h("g", {}, drawn, depots);
}

function ways({ picture, places, selected }) {
  const vehicle =
    ["crew", "unit"].includes(selected?.kind) && picture[selected.kind].get(selected.name);
  const names = vehicle ? [vehicle.leg?.road, ...vehicle.way].filter(Boolean) : [];
  return names.map((road) => h("path.way", { d: path(places.road.get(road)) }));
}

function halo(desk) {
  if (!desk.selected) return null;
  const courses = coursesOf(desk, desk.selected);
  if (courses.length) return courses.map((course) => h("path.halo", { d: path(course) }));
  if (!["bus", "node"].includes(desk.selected.kind)) return null;
  return h("circle.halo", { r: 6, transform: moved(pointOf(desk, desk.selected)) });
}

function wire(desk, line) {
  const { picture } = desk;
  const d = path(desk.places.line.get(line.name));
  const isLive = !picture.open.has(line.name) && picture.voltage.has(line.from_bus);
  const state = [
    isLive ? "live" : "dark",
    isLive && picture.islanded.has(line.from_bus) && "island",
    picture.open.has(line.name) && "open",
    picture.patrolOf.has(line.name) && "unpatrolled",
    picture.breachedLines.has(line.name) && "breached",
  ];
  const label = `${called("Line", line.name)}: ${lineStatus(picture, line)}`;
  const core = state.includes("island") && h("path.core", { d });
  return thing(
    desk,
    "line",
    line.name,
    { label },
    h("path.hit", { d }),
    h("path.wire", { d, class: state }),
    core,
  );
}

function busMark(desk, bus) {
  const { picture, layout } = desk;
  const pu = picture.voltage.get(bus.name);
  const shape = layout.sources.includes(bus.name)
    ? "substation"
    : bus.critical
      ? "critical"
      : "bus";
  const label = `${called("Bus", bus.name)}${bus.critical ? ", critical" : ""}: ${pu ? `${pu.toFixed(3)} p.u.` : "dark"}`;
  const state = [pu ? "live" : "dark", picture.islanded.has(bus.name) && "island"];
  const changed = desk.isStudying && Boolean(pu) !== desk.live.voltage.has(bus.name);
  return thing(
    desk,
    "bus",
    bus.name,
    { label, class: state, transform: moved(desk.places.bus.get(bus.name)) },
    h("circle.hit", { r: 7 }),
    changed && h("circle.changed", { r: 9 }),
    icon(picture.breachedBuses.has(bus.name) ? "breach" : shape),
  );
}

function lineMark(desk, line) {
  const { picture } = desk;
  const fault = picture.fault.get(line.name);
  const isOpen = picture.open.has(line.name);
  const course = desk.places.line.get(line.name);
  const isShown = isOpen || line.normally_open || distance(course[0], course.at(-1)) > 22;
  const shape =
    (fault && "fault") ||
    (picture.breachedLines.has(line.name) && "breach") ||
    (picture.operable.has(line.name) && isShown && (isOpen ? "switch-open" : "switch-closed")) ||
    (isOpen && (picture.suspected.includes(line.name) ? "suspect" : "switch-open"));
  if (!shape) return null;
  const label = `${called("Line", line.name)}: ${lineStatus(picture, line)}`;
  const attributes = {
    key: line.name,
    label,
    tab: isOpen || line.normally_open,
    transform: moved(along(course, 0.5)),
  };
  const isMinor = shape === "switch-closed" && !line.normally_open;
  const mark = icon(shape, isMinor && { transform: "scale(0.7)" });
  return thing(desk, "line", line.name, attributes, mark, fault?.tagged_by && icon("tag"));
}

function gas(desk) {
  const { layout, picture, places } = desk;
  const isSmall = layout.gas_nodes.length <= 60 * desk.zoom ** 2;
  const state = (isFed) => [isFed ? "live" : "dark", !isSmall && "fine"];
  const pipes = [...layout.pipes, ...layout.pumps].map((link) => {
    const d = path(places.pipe.get(link.name));
    const isFed = picture.pressure.has(link.from_node) && picture.pressure.has(link.to_node);
    const kind = layout.pump.has(link.name) ? "pump" : "pipe";
    const attributes = { label: `Gas ${kind} ${link.name}`, class: state(isFed) };
    return thing(
      desk,
      kind,
      link.name,
      attributes,
      h("path.pipe", { d }),
      isSmall && h("path.core", { d }),
    );
  });
  const nodes = layout.gas_nodes.map(({ name }) => {
    const shape = picture.breachedNodes.has(name)
      ? "breach"
      : layout.wells.includes(name)
        ? "well"
        : "gas-node";
    if (!isSmall && shape === "gas-node") return null;
    const bar = picture.pressure.get(name);
    const label = `Gas node ${name}: ${bar === undefined ? "no gas" : `${bar} bar`}`;
    const attributes = {
      label,
      class: state(bar !== undefined),
      transform: moved(places.node.get(name)),
    };
    const text =
      layout.gas_nodes.length + layout.buses.length <= 100 * desk.zoom ** 2 &&
      h("text", { x: shape === "well" ? 9 : 6, y: places.node.get(name)[1] < 0 ? -6 : 13 }, name);
    return thing(desk, "node", name, attributes, icon(shape), text);
  });
  const pumps = layout.pumps.map((pump) => {
    const status = pumpStatus(picture, pump);
    const point = along(places.pipe.get(pump.name), 0.5);
    const attributes = {
      label: `${called("Pump", pump.name)}: ${status}`,
      tab: true,
      transform: moved(point),
    };
    return [
      h("path.feed", { d: path([point, places.bus.get(pump.bus)]) }),
      thing(
        desk,
        "pump",
        pump.name,
        attributes,
        icon(status === "running" ? "pump-on" : "pump-off"),
      ),
    ];
  });
  return [pipes, nodes, pumps];
}

function hazards(desk) {
  const { picture, layout, places } = desk;
  const mark = (kind, name, shape, label, [dx, dy] = [0, 0]) => {
    const [x, y] = pointOf(desk, { kind, name });
    const isTagged = shape === "fault" && picture.fault.get(`gas:${name}`).tagged_by;
    const attributes = { label, tab: true, transform: moved([x + dx, y + dy]) };
    return thing(desk, kind, name, attributes, icon(shape), isTagged && icon("tag"));
  };
  const gasMark = (fault, shape, label) =>
    mark(layout.pump.has(fault.slice(4)) ? "pump" : "pipe", fault.slice(4), shape, label);
  const isGas = (name) => !places.line.has(name);
  return [
    [...picture.fault.keys()]
      .filter(isGas)
      .map((name) => gasMark(name, "fault", `Gas ${name.slice(4)}: broken`)),
    [...picture.closedRoads.keys()].map((name) =>
      mark("road", name, "no-entry", `${called("Road", name)}: closed`),
    ),
    picture.lost_links.map((name) =>
      mark("bus", name, "no-link", `${called("Bus", name)}: link lost`, [-12, -12]),
    ),
    (desk.state.instructor?.hidden ?? []).map((name) =>
      mark("line", name, "hidden-fault", `Hidden fault on ${name}`),
    ),
  ];
}

function vehiclePoint({ places, layout }, vehicle) {
  if (vehicle.bus) return places.bus.get(vehicle.bus);
  if (!vehicle.leg?.road) return places.junction.get(vehicle.node);
  const isForward = layout.road.get(vehicle.leg.road).to_node === vehicle.node;
  return along(
    places.road.get(vehicle.leg.road),
    isForward ? vehicle.leg.share : 1 - vehicle.leg.share,
  );
}

/** Generators and vehicles stand on stalks, clear of each other and of open lines. */
function fleet(desk) {
  const { layout, picture, selected } = desk;
  const room = new Room();
  for (const name of picture.open) room.claim(pointOf(desk, { kind: "line", name }), 12, 12, true);
  for (const bus of layout.sources) room.claim(desk.places.bus.get(bus), 14, 14, true);
  const stand = (kind, name, status, state, ...shape) => {
    const [x, y] = pointOf(desk, { kind, name });
    let [dx, dy] = STANDS[0];
    for (let turn = 1; !room.claim([x + dx, y + dy], 22, 12); turn++) {
      [dx, dy] = STANDS[turn] ?? [0, 20 * (STANDS.length - turn) - 61];
    }
    const isSelected = selected?.kind === kind && selected.name === name;
    const attributes = {
      key: `${kind} ${name}`,
      label: `${name}: ${status}`,
      tab: true,
      class: ["vehicle", kind, state, isSelected && "selected"],
      style: `transform: translate(${x.toFixed(1)}px, ${y.toFixed(1)}px)`,
    };
    const stalk = h("path.stalk", { d: `M${dx / 6} ${dy / 6}L${dx} ${dy}` });
    return thing(
      desk,
      kind,
      name,
      attributes,
      stalk,
      h("g", { transform: moved([dx, dy]) }, shape),
    );
  };
  const badge = (text) => h("text", { y: 3.6 }, text);
  return [
    picture.generators.map((generator) =>
      stand(
        "generator",
        generator.name,
        sourceStatus(generator, "off"),
        generator.output && "running",
        icon("generator"),
      ),
    ),
    picture.crews.map((crew) =>
      stand(
        "crew",
        crew.name,
        crewStatus(crew, desk.state.time_h),
        crew.blocked && "blocked",
        h("rect", { x: -13, y: -8.5, width: 26, height: 17, rx: 8.5 }),
        badge(layout.crew.get(crew.name).badge),
      ),
    ),
    picture.units.map((unit) => {
      const { badge: text, energy_kwh } = layout.unit.get(unit.name);
      const charge = h("rect.charge", {
        x: -12,
        y: -7,
        width: (23 * unit.energy_kwh) / energy_kwh,
        height: 14,
      });
      return stand(
        "unit",
        unit.name,
        unitStatus(unit),
        [unit.output && "running", unit.blocked && "blocked"].filter(Boolean).join(" "),
        icon("battery"),
        charge,
        badge(text),
      );
    }),
  ];
}

/** As many bus names as there is room for, each clear of the wire that leaves downward. */
function labels({ layout, places, zoom }) {
  const [clearOfBuses, clearOfLabels] = [new Room(), new Room()];
  for (const point of places.bus.values()) clearOfBuses.claim(point, 4, 4, true);
  const gap = layout.buses.length > 100 * zoom ** 2 ? 12 : 2;
  const aboveWire = new Set(
    layout.lines.flatMap((line) => {
      const [start, end] = [places.bus.get(line.from_bus), places.bus.get(line.to_bus)];
      const isSteep = Math.abs(end[1] - start[1]) > 1.5 * Math.abs(end[0] - start[0]);
      return isSteep ? [end[1] > start[1] ? line.from_bus : line.to_bus] : [];
    }),
  );
  const label = ({ name }) => {
    const text = name.replace(/^bus\s+/i, "");
    const [[x, y], width] = [places.bus.get(name), text.length * 6];
    const spots = [
      [x, y + (layout.sources.includes(name) ? 18 : 14)],
      [x - width / 2 - 6, y + 12],
      [x + width / 2 + 7, y - 9],
    ];
    const spot = spots
      .slice(aboveWire.has(name) ? 1 : 0)
      .find(
        (at) => clearOfBuses.claim(at, width, 7) && clearOfLabels.claim(at, width + gap, 5 + gap),
      );
    return spot && h("text", { x: spot[0].toFixed(1), y: (spot[1] + 3.5).toFixed(1) }, text);
  };
  const buses = [...layout.buses].sort((a, b) => b.critical - a.critical);
  return h("g.labels", { "aria-hidden": true }, buses.map(label));
}
