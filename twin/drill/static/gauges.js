// The figures above the map, and the alarms, log and charts below it.

import { button, h } from "./dom.js";
import { called, clock, number, sentence } from "./format.js";

const MARKS = { bad: "▲", good: "✓", news: "●", order: "›", plain: "·" };
const ALARMED = { undervoltage: "bus", overvoltage: "bus", overload: "line", gas_pressure: "node" };

/** What is worked out from a whole network is kept with its picture. */
const once = (picture, name, make) => ((picture.made ??= {})[name] ??= make());

export function tiles(desk) {
  const { layout, picture, state } = desk;
  const [now, before] = [picture, desk.live].map((each) =>
    once(each, "readings", () => readings(layout, each)),
  );
  const loss = {
    label: "Lost so far",
    value: `${number(state.loss_mwh, 2)} MWh`,
    detail: layout.gas_nodes.length && `and ${number(state.loss_m3)} m³ of gas`,
  };
  return [...now, loss].map((tile, index) => {
    const was = before[index]?.value ?? tile.value;
    const differs = was !== tile.value;
    return h(
      "div.tile",
      {
        class: [tile.alarmed && "alarmed", tile.leads && "leads", tile.isOut && "out"],
        title: tile.detail || null,
      },
      h("dt", {}, tile.label),
      h(
        "dd",
        {},
        h(
          "b",
          { "data-reading": tile.label, class: differs && "studied" },
          tile.alarmed && "▲ ",
          tile.value,
        ),
      ),
      h("dd", {}, h("small", {}, differs ? `now ${was}` : tile.detail || "")),
      tile.share !== undefined &&
        h("div.bar", {}, h("i", { class: tile.kind, style: `width: ${tile.share}%` })),
    );
  });
}

function customersOut(layout, picture) {
  let [all, out] = [0, 0];
  for (const bus of layout.buses) {
    const count = layout.headsAt(bus);
    all += count;
    if (!picture.voltage.has(bus.name)) out += count;
  }
  const label = layout.countsCustomers ? "Customers out" : "Load points out";
  return { label, value: number(out), detail: `of ${number(all)}`, leads: true, isOut: out > 0 };
}

function readings(layout, picture) {
  const { critical } = layout;
  const dark = critical.filter((name) => !picture.voltage.has(name));
  const [bus, lowest] = [...picture.voltage].reduce(
    (a, b) => (b[1] < a[1] ? b : a),
    [null, Infinity],
  );
  const total = (units) => units.reduce((sum, unit) => sum + unit.energy_kwh, 0);
  const [stored, capacity] = [total(picture.units), total(layout.units)];
  const share = (label, pct, detail, kind) => ({
    label,
    value: `${number(Math.floor(pct * 10) / 10, pct < 100 ? 1 : 0)}%`,
    detail,
    share: pct,
    kind,
  });
  return [
    customersOut(layout, picture),
    critical.length && {
      label: "Critical sites out",
      value: `${dark.length} of ${critical.length}`,
      detail: dark.length && `at ${dark[1] ? dark.slice(0, 9).join(", ") : called("bus", dark[0])}`,
      leads: true,
      isOut: dark.length > 0,
    },
    share(
      "Load served",
      picture.load_pct,
      [
        picture.unserved_kw && `${number(picture.unserved_kw)} kW dark`,
        picture.cold.size && "cold load",
      ]
        .filter(Boolean)
        .join(", "),
    ),
    layout.gas_nodes.length &&
      share(
        "Gas served",
        picture.gas_pct,
        picture.unserved_m3h && `${number(picture.unserved_m3h)} m³/h short`,
        "gas",
      ),
    {
      label: "Lowest voltage",
      value: bus ? lowest.toFixed(3) : "–",
      detail: bus && `p.u. at ${called("bus", bus)}`,
      alarmed: picture.breachedBuses.has(bus),
    },
    capacity && {
      label: "Stored energy",
      value: `${number(stored)} kWh`,
      detail: `${picture.units.filter((unit) => unit.bus).length} of ${layout.units.length} units connected`,
      share: (100 * stored) / capacity,
      kind: "store",
    },
    picture.solar && {
      label: "Solar",
      value: `${number(picture.solar.p_kw)} kW`,
      detail: picture.solar.dark_kw && `${number(picture.solar.dark_kw)} kW cut off`,
      share: (100 * picture.solar.p_kw) / picture.solar.full_kw,
    },
  ].filter(Boolean);
}

export function alarms(desk) {
  const { alarms: standing, warnings } = desk.picture;
  const alarm = ({ kind, element, message, remedy, others }) => {
    const text = sentence(message + (others ? `, and ${others} more like it` : ""));
    const show = ALARMED[kind]
      ? button(text, () => desk.select(ALARMED[kind], element), { class: "link" })
      : text;
    return h(
      "li.bad",
      {},
      h("i", {}, "▲"),
      h("span", {}, show, remedy && h("small", {}, sentence(remedy))),
    );
  };
  if (!standing.length && !warnings.length)
    return h(
      "li.good",
      {},
      h("i", {}, "✓"),
      h("span.soft", {}, "Everything is within its limits."),
    );
  return [
    standing.map(alarm),
    warnings.map((text) => h("li.warn", {}, h("i", {}, "◷"), h("span", {}, text, "."))),
  ];
}

export function log(desk, extra = () => null) {
  const lines = desk.state.log.map((line) =>
    h(
      "li",
      { class: line.tone },
      h("time", {}, clock(line.time_h)),
      h("i", {}, MARKS[line.tone]),
      h("span", {}, line.text),
      extra(line),
    ),
  );
  return lines.length ? lines.reverse() : h("li.soft", {}, "Nothing has happened yet.");
}

const [WIDTH, HEIGHT, LEFT, BOTTOM] = [200, 130, 36, 15];

function chart(label, [low, high], ticks, footer, draw) {
  const x = (share) => LEFT + share * (WIDTH - LEFT - 6);
  const y = (value) =>
    6 + ((high - Math.min(Math.max(value, low), high)) / (high - low)) * (HEIGHT - BOTTOM - 8);
  const grid = ticks.map(([value, text, kind]) => [
    h("path.grid", { class: kind, d: `M${LEFT} ${y(value)}H${x(1)}` }),
    h("text", { x: LEFT - 4, y: y(value) + 3, "text-anchor": "end" }, text),
  ]);
  const notes = footer.map(([share, text]) =>
    h(
      "text",
      { x: x(share), y: HEIGHT - 3, "text-anchor": ["start", "middle", "end"][share * 2] },
      text,
    ),
  );
  return h(
    "svg.chart",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    grid,
    notes,
    draw(x, y),
  );
}

export function trend({ state, layout, live }) {
  const points = [...state.trend, [state.time_h, live.load_pct, live.gas_pct]];
  const ticks = [0, 50, 100].map((pct) => [pct, `${pct}%`]);
  const footer = [0, 0.5, 1].map((share) => [share, clock(share * layout.end_h)]);
  return chart("Load and gas served over time", [0, 100], ticks, footer, (x, y) => {
    const at = ([time_h]) => x(Math.max(time_h, 0) / layout.end_h);
    const shown = points.filter((point, index) => !(points[index + 1]?.[0] <= 0));
    const curve = (column, kind) => [
      h("path.curve", {
        class: kind,
        d: shown
          .map((point, index) => (index ? `H${at(point)}V` : `M${at(point)} `) + y(point[column]))
          .join(""),
      }),
      h("circle", { class: kind, r: 2.5, cx: at(points.at(-1)), cy: y(points.at(-1)[column]) }),
    ];
    return [layout.gas_nodes.length > 0 && curve(2, "gas"), curve(1, "load")];
  });
}

export const voltages = ({ layout, picture }) =>
  once(picture, "voltages", () => profile(layout, picture));

function profile(layout, picture) {
  const floor = Math.min(...layout.buses.map((bus) => bus.min_pu));
  const range = [
    Math.min(floor - 0.02, ...picture.voltage.values()),
    Math.max(1.02, ...picture.voltage.values()),
  ];
  const ticks = [
    [floor, floor.toFixed(2), "limit"],
    [1, "1.00"],
  ];
  const footer = [[0.5, "live buses, in order"]];
  return chart("The voltage of each live bus", range, ticks, footer, (x, y) => {
    const [dots, breaches] = [new Set(), new Set()]; // each spot once, however many buses share it
    layout.buses.forEach(({ name }, index) => {
      const pu = picture.voltage.get(name);
      if (!pu) return;
      const [cx, cy] = [x(index / layout.buses.length) + 2, y(pu)].map(Math.round);
      if (picture.breachedBuses.has(name)) breaches.add(`M${cx} ${cy - 3}l3 5h-6z`);
      else dots.add(`M${cx} ${cy}h0`);
    });
    return [
      h("path.dots", { d: [...dots].join("") }),
      h("path.breached", { d: [...breaches].join("") }),
    ];
  });
}
