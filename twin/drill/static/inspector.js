// The selected thing: its readings, and what can be done with it.

import { h } from "./dom.js";
import { called, clock, counted, duration, number } from "./format.js";
import {
  crewStatus,
  jobStatus,
  lineStatus,
  pumpStatus,
  sectionLines,
  sectionStatus,
  sourceStatus,
  unitStatus,
} from "./model.js";
import { switchStatus, switchgearFacts } from "./operations/switchgear.js";

const KINDS = { bus, line, node, pipe, pump, road, section, crew, unit, generator };

/** `actions` gives the controls for a thing: an operator's, or an instructor's. */
export function inspector(desk, actions, advice) {
  if (!desk.selected) return h("p.soft", {}, advice);
  const { kind, name } = desk.selected;
  const [title, status, facts] = KINDS[kind](desk, name);
  return h(
    "div",
    { key: `${kind} ${name}` },
    h("h2", {}, title, " ", h("span.status", {}, status)),
    h(
      "dl.facts",
      {},
      Object.entries(facts).map(
        ([label, value]) => Boolean(value) && h("div", {}, h("dt", {}, label), h("dd", {}, value)),
      ),
    ),
    h("div.actions", {}, actions[kind]?.(desk, name)),
  );
}

const volts = (picture, name) =>
  picture.voltage.has(name) ? `${picture.voltage.get(name).toFixed(3)} p.u.` : "dark";

/** Only an unbalanced grid names its phases. */
const listed = (phases) => phases && [...phases].join(", ") + (phases.length < 3 ? " only" : "");

function repair(picture, job) {
  const fault = picture.fault.get(job);
  return fault && { Repair: `${duration(fault.repair_h)} · ${jobStatus(picture, job)}` };
}

function outBeyond(layout, stake) {
  if (!stake?.out) return null;
  const critical = stake.critical ? `, with ${counted(stake.critical, "critical site")}` : "";
  return counted(stake.out, layout.countsCustomers ? "customer" : "load point") + critical;
}

function bus({ layout, picture }, name) {
  const { p_kw, solar_kw, customers, critical, min_pu, max_pu, phases } = layout.bus.get(name);
  const status = picture.islanded.has(name)
    ? "live, in an island"
    : picture.voltage.has(name)
      ? "live"
      : "dark";
  return [
    called("Bus", name),
    status,
    {
      Load: `${number(p_kw * picture.load_scale)} kW${critical ? ", critical" : ""}`,
      Phases: listed(phases),
      Customers: customers && number(customers),
      Feeder: layout.feeders[picture.feederOf.get(name)]?.name,
      Solar: solar_kw && `${number(solar_kw * picture.solar.share)} kW while live`,
      "Cold load": picture.cold.has(name) && `${picture.cold.get(name)} times normal`,
      [phases ? "Lowest voltage" : "Voltage"]:
        picture.voltage.has(name) &&
        `${picture.voltage.get(name).toFixed(4)} p.u. (${min_pu} to ${max_pu})`,
      Powers: layout.pumps
        .filter((each) => each.bus === name)
        .map((each) => called("pump", each.name))
        .join(", "),
      Link: picture.lost_links.includes(name) && "lost: its switches do not answer",
    },
  ];
}

function line({ layout, picture, state }, name) {
  const found = layout.line.get(name);
  const loading = picture.loading.get(name) ? `, ${picture.loading.get(name)}% of its rating` : "";
  return [
    found.normally_open ? `Tie ${name}` : called("Line", name),
    switchStatus(layout, picture, name) ?? lineStatus(picture, found),
    {
      ...repair(picture, name),
      Out: outBeyond(layout, picture.stakes.get(name)),
      ...switchgearFacts({ layout, picture }, name),
      Phases: listed(found.phases),
      Ends: [found.from_bus, found.to_bus]
        .map((end) => `${end}: ${volts(picture, end)}`)
        .join(" · "),
      Flow: picture.flow.has(name) && `${number(Math.abs(picture.flow.get(name)))} kW${loading}`,
      Forecast:
        state.time_h < 0 &&
        layout.forecast &&
        `${number(100 * (layout.forecast.risk[name] ?? 0))}% likely to fail`,
      Patrol: picture.patrolOf.has(name) && jobStatus(picture, picture.patrolOf.get(name).name),
    },
  ];
}

function node({ layout, picture }, name) {
  const { demand_m3h, min_bar, max_bar } = layout.node.get(name);
  return [
    `Gas node ${name}`,
    picture.pressure.has(name) ? "fed" : "no gas",
    {
      Demand: `${number(demand_m3h, demand_m3h < 10 ? 1 : 0)} m³/h, nominal`,
      Pressure:
        picture.pressure.has(name) &&
        `${picture.pressure.get(name)} bar (${min_bar} to ${max_bar})`,
      Shed: picture.shed.has(name) && `${number(picture.shed.get(name))} m³/h`,
    },
  ];
}

function gasLink(picture, name) {
  const flow = picture.gasFlow.has(name) && `${number(Math.abs(picture.gasFlow.get(name)))} m³/h`;
  return { ...repair(picture, `gas:${name}`), Flow: flow };
}

function pipe({ picture }, name) {
  return [
    `Gas pipe ${name}`,
    picture.fault.has(`gas:${name}`) ? "broken, isolated" : "sound",
    gasLink(picture, name),
  ];
}

function pump({ layout, picture }, name) {
  const found = layout.pump.get(name);
  return [
    called("Pump", name),
    pumpStatus(picture, found),
    {
      ...gasLink(picture, name),
      Power: `from ${called("bus", found.bus)}`,
      Ratio:
        picture.ratio.has(name) &&
        `${picture.ratio.get(name)}, ${picture.fixedRatio.has(name) ? "fixed" : "automatic"}`,
    },
  ];
}

function road({ picture }, name) {
  const until = picture.closedRoads.get(name);
  return [
    called("Road", name),
    until === undefined ? "open" : "closed",
    { Reopens: until !== undefined && (until ? clock(until) : "not known") },
  ];
}

function section({ layout, picture }, name) {
  const found = picture.section.get(name);
  if (!found) return [`Section from ${called("bus", name)}`, "patrolled", {}];
  const buses = found.buses.map((each) => layout.bus.get(each));
  return [
    `Section from ${called("bus", name)}`,
    "",
    {
      Patrol: `${counted(sectionLines(picture, found).length, "line")} to see · ${sectionStatus(picture, found)}`,
      Load: `${number(picture.load_scale * buses.reduce((sum, each) => sum + each.p_kw, 0))} kW`,
      Critical: buses
        .filter((each) => each.critical)
        .map((each) => called("bus", each.name))
        .join(", "),
    },
  ];
}

function crew({ layout, picture, state }, name) {
  const found = picture.crew.get(name);
  const skill = {
    line: "repairs and patrols lines",
    gas: "repairs pipes and pumps",
    patrol: "patrols only",
  };
  return [
    name,
    crewStatus(found, state.time_h),
    {
      Skill: skill[layout.crew.get(name).skill],
      Shift: found.shift_h && `until ${clock(found.shift_h[1])}`,
    },
  ];
}

function unit({ layout, picture }, name) {
  const [found, rated] = [picture.unit.get(name), layout.unit.get(name)];
  const [measure, perKwh] = rated.measure;
  const [left, full] = [found, rated].map(({ energy_kwh }) => number(energy_kwh * perKwh));
  const end =
    found.runs_out_h != null &&
    `, ${found.output.p_kw < 0 ? "full" : "empty"} at ${clock(found.runs_out_h)}`;
  return [
    name,
    unitStatus(found),
    {
      [rated.has_engine ? "Fuel" : "Energy"]: `${left} of ${full} ${measure}${end || ""}`,
      Rating: rating(rated),
    },
  ];
}

function generator({ layout, picture }, name) {
  const rated = layout.generator.get(name);
  const gas =
    rated.gas_node &&
    `, gas node ${rated.gas_node} (${picture.pressure.has(rated.gas_node) ? "fed" : "no gas"})`;
  return [
    name,
    sourceStatus(picture.generator.get(name), "off"),
    {
      On: `${called("bus", rated.bus)} (${picture.voltage.has(rated.bus) ? "live" : "dark"})${gas || ""}`,
      Rating: rating(rated),
    },
  ];
}

function rating({ max_p_kw, max_q_kvar, grid_forming }) {
  return `${number(max_p_kw)} kW, ±${number(max_q_kvar)} kvar${grid_forming ? ", grid-forming" : ""}`;
}
