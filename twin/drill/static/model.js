// The server's tables as look-ups, and each thing's state in words.

import { called, clock, counted, duration, jobName, number, output } from "./format.js";

const named = (rows) => new Map(rows.map((row) => [row.name, row]));
function table(object) {
  const map = new Map();
  for (const name in object) map.set(name, object[name]);
  return map;
}

export function indexLayout(layout) {
  const letters = { line: "C", gas: "G", patrol: "P" };
  for (const crew of layout.crews) {
    const alike = layout.crews.filter((other) => other.skill === crew.skill);
    crew.badge = letters[crew.skill] + (alike.indexOf(crew) + 1);
  }
  for (const unit of layout.units) {
    const alike = layout.units.filter((other) => other.has_engine === unit.has_engine);
    unit.badge = (unit.has_engine ? "D" : "S") + (alike.indexOf(unit) + 1);
  }
  const linesAt = new Map(layout.buses.map(({ name }) => [name, []]));
  for (const line of layout.lines) {
    linesAt.get(line.from_bus).push(line);
    linesAt.get(line.to_bus).push(line);
  }
  const namesOf = (rows, key) => rows.filter((row) => row[key]).map(({ name }) => name);
  const critical = namesOf(layout.buses, "critical");
  const countsCustomers = layout.buses.some((bus) => bus.customers);
  const special = new Set([...critical, ...layout.sources]);
  return {
    ...layout,
    linesAt,
    critical,
    ties: namesOf(layout.lines, "normally_open"),
    countsCustomers,
    // Where the case counts no customers, each bus with a load stands for its own.
    headsAt: (bus) => (countsCustomers ? (bus.customers ?? 0) : Number(bus.p_kw > 0)),
    isPlain: (bus) => !special.has(bus),
    bus: named(layout.buses),
    line: named(layout.lines),
    node: named(layout.gas_nodes),
    pipe: named(layout.pipes),
    pump: named(layout.pumps),
    road: named(layout.roads),
    crew: named(layout.crews),
    unit: named(layout.units),
    generator: named(layout.generators),
  };
}

/** By each bus that a substation reaches, the number of the feeder that now feeds it. */
function traceFeeders(layout, open) {
  const heads = new Map(layout.feeders.map(({ line, bus }, index) => [line, { bus, index }]));
  const feederOf = new Map(layout.sources.map((bus) => [bus, undefined]));
  for (const [bus, feeder] of feederOf) {
    for (const line of layout.linesAt.get(bus)) {
      const [end, head] = [
        line.from_bus === bus ? line.to_bus : line.from_bus,
        heads.get(line.name),
      ];
      if (!open.has(line.name) && !feederOf.has(end))
        feederOf.set(end, head?.bus === end ? head.index : feeder);
    }
  }
  return feederOf;
}

const COLOURS = 6;
export const feederClass = (index) => (index === undefined ? "supply" : `f${index % COLOURS}`);

export function indexPicture(layout, picture) {
  const open = new Set(picture.open);
  const patrolled = picture.patrols.flatMap((patrol) => patrol.lines.map((line) => [line, patrol]));
  const breaches = (...kinds) =>
    new Set(picture.breached.filter(([kind]) => kinds.includes(kind)).map(([, name]) => name));
  const sections = picture.sections.map((section) => ({
    ...section,
    out: section.buses.reduce((sum, name) => sum + layout.headsAt(layout.bus.get(name)), 0),
  }));
  return {
    ...picture,
    sections: sections.sort((a, b) => b.out - a.out),
    voltage: table(picture.voltage_pu),
    flow: table(picture.flow_kw),
    loading: table(picture.loading_pct),
    pressure: table(picture.pressure_bar),
    gasFlow: table(picture.gas_flow_m3h),
    ratio: table(picture.pump_ratio),
    fixedRatio: table(picture.fixed_ratio),
    shed: table(picture.gas_shed_m3h),
    cold: table(picture.cold_load),
    closedRoads: table(picture.closed_roads),
    open,
    feederOf: traceFeeders(layout, open),
    operable: new Set(picture.operable),
    islanded: new Set(picture.islanded),
    fault: named(picture.faults),
    stakes: table(picture.stakes),
    patrol: named(picture.patrols),
    section: named(picture.sections),
    patrolOf: new Map(patrolled),
    crew: named(picture.crews),
    unit: named(picture.units),
    generator: named(picture.generators),
    breachedBuses: breaches("undervoltage", "overvoltage"),
    breachedLines: breaches("overload"),
    breachedNodes: breaches("gas_pressure"),
  };
}

/** What to select to see a fault. */
export function faultTarget(layout, job) {
  if (!job.startsWith("gas:")) return { kind: "line", name: job };
  return { kind: layout.pump.has(job.slice(4)) ? "pump" : "pipe", name: job.slice(4) };
}

/** What a crew would be sent to do at a line: look at it and repair it, or else patrol past it. */
export function lineJob(picture, line) {
  return picture.fault.has(line) || picture.suspected.includes(line)
    ? line
    : picture.patrolOf.get(line)?.name;
}

export function jobStatus(picture, job) {
  const worker = picture.crews.find((crew) => crew.job === job);
  if (worker?.ends_h != null) return `tagged by ${worker.name} until ${clock(worker.ends_h)}`;
  if (worker) return `${worker.name} is on it`;
  const crew = picture.crews.find((each) => each.route.includes(job));
  if (!crew) return "no crew";
  if (crew.awaits_clearance && crew.route[0] === job) return `${crew.name} needs a clearance`;
  const place = crew.route.indexOf(job) + (crew.job ? 1 : 0);
  return place ? `${crew.name}, after ${counted(place, "job")}` : `${crew.name} on the way`;
}

export const sectionLines = (picture, section) =>
  section.jobs.flatMap((job) => picture.patrol.get(job).lines);

export function sectionStatus(picture, { jobs }) {
  const taken = jobs.filter((job) =>
    picture.crews.some((crew) => crew.job === job || crew.route.includes(job)),
  );
  const crews = picture.crews.filter((crew) =>
    taken.some((job) => crew.job === job || crew.route.includes(job)),
  );
  return (
    crews.map((crew) => crew.name).join(", ") +
    (taken.length === jobs.length ? "" : taken.length ? ", in part" : "no crew")
  );
}

export function crewStatus(crew, nowH) {
  if (crew.shift_h && crew.shift_h[0] > Math.max(nowH, 0))
    return `rests until ${clock(crew.shift_h[0])}`;
  if (crew.blocked) return "waits: no open road";
  if (crew.awaits_clearance) return "waits for a clearance";
  if (crew.ends_h != null) return `repairs ${jobName(crew.job)} until ${clock(crew.ends_h)}`;
  if (crew.job) return `on ${jobName(crew.job)}`;
  if (!crew.route.length) return "idle";
  return `to ${jobName(crew.route[0])}${crew.drive_h == null ? "" : `, ${duration(crew.drive_h)}`}`;
}

export function unitStatus(unit) {
  if (unit.blocked) return "waits: no open road";
  if (unit.bus) return `${called("bus", unit.bus)}: ${sourceStatus(unit, "idle")}`;
  if (unit.connects_h != null) return `connects at ${clock(unit.connects_h)}`;
  if (!unit.destination) return "at its depot";
  return `to ${called("bus", unit.destination)}${unit.drive_h == null ? "" : `, ${duration(unit.drive_h)}`}`;
}

export function sourceStatus(source, whenOff) {
  if (!source.output) return source.setting ? "set, but the bus is dark" : whenOff;
  if (source.output.forms_grid) return `island, ${number(source.output.p_kw)} kW`;
  return source.output.p_kw < 0
    ? `charges at ${number(-source.output.p_kw)} kW`
    : output(source.output);
}

export function pumpStatus(picture, pump) {
  if (picture.fault.has(`gas:${pump.name}`)) return "broken";
  if (picture.tripped_pumps.includes(pump.name)) return "tripped";
  if (!picture.voltage.has(pump.bus)) return `stopped: ${called("bus", pump.bus)} is dark`;
  return picture.ratio.has(pump.name) ? "running" : "stopped: no gas";
}

export function lineStatus(picture, line) {
  if (picture.fault.has(line.name)) return "broken";
  if (picture.suspected.includes(line.name)) return "tripped, cause unknown";
  if (picture.patrolOf.has(line.name)) return "not patrolled";
  if (picture.open.has(line.name))
    return picture.repaired.includes(line.name) ? "repaired, open" : "open";
  return picture.voltage.has(line.from_bus) ? "closed, live" : "closed, dark";
}
