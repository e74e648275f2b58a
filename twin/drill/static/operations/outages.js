// Trips with their evidence, and outages with their calls and the times that customers are told.

import { button, form, h } from "../dom.js";
import { clock, counted, number } from "../format.js";
import { fitted } from "./switchgear.js";

const SHOWN = 40;

export function outages(desk) {
  const { lockouts, outages: all } = desk.picture.operations;
  const section = (title, cards) =>
    cards.length > 0 &&
    h(
      "section",
      { key: title },
      h("h3", {}, title),
      cards.slice(0, SHOWN),
      cards.length > SHOWN && h("p.soft", {}, `And ${number(cards.length - SHOWN)} more.`),
    );
  return [
    section(
      "Tripped",
      lockouts.map((each) => trip(desk, each)),
    ),
    section(
      "Outages, by their device",
      all.map((each) => outage(desk, each)),
    ),
    !all.length && h("p.soft", {}, "No outage is known."),
  ];
}

export const lineLink = (desk, name) =>
  button(name, () => desk.select("line", name), { class: "link" });

const lineLinks = (desk, names) => names.map((name, at) => [at > 0 && ", ", lineLink(desk, name)]);

function trip(desk, { name, time_h, current_a, indicators }) {
  const { device } = fitted(desk.layout, name);
  return h(
    "div.paper",
    { key: name },
    h(
      "h4",
      {},
      h("span", {}, `${device[0].toUpperCase()}${device.slice(1)} `, lineLink(desk, name)),
      h("small", {}, `${device === "fuse" ? "blown" : "locked out"}, ${clock(time_h)}`),
    ),
    current_a &&
      h(
        "div",
        {},
        `Fault current ${number(current_a)} A. `,
        indicators.length
          ? ["It passed ", lineLinks(desk, indicators), "."]
          : "No indicator flagged.",
      ),
  );
}

function outage(desk, { name, customers, critical, calls, meters, told_h }) {
  const { layout, picture, state } = desk;
  const reports = [
    calls && `calls from ${buses(calls)}`,
    meters && `meter alarms from ${buses(meters)}`,
  ];
  const isOverdue = told_h !== null && told_h < state.time_h;
  const told =
    told_h === null ? "▲ Not told" : `${isOverdue ? "▲ Overdue:" : "Told"} ${clock(told_h)}`;
  const tell = ({ time }) =>
    desk.ask("command", { command: { op: "estimate", outage: name, restored_h: Number(time) } });
  return h(
    "div.paper",
    { key: name, "data-outage": name },
    h(
      "h4",
      {},
      h("span", {}, "Behind ", lineLink(desk, name)),
      h("small", {}, counted(customers, "customer")),
    ),
    critical.length > 0 && h("div", {}, h("b", {}, `★ Critical: ${critical.join(", ")}`)),
    picture.operations.predicted.includes(name) &&
      h("div", {}, "SCADA sees nothing here. This fuse is the likely device."),
    layout.switchgear.trouble_calls && [
      h("div.soft", {}, `Reports: ${reports.filter(Boolean).join(", ") || "none yet"}`),
      !desk.isStudying &&
        form(
          "estimate",
          tell,
          h("b", { class: (told_h === null || isOverdue) && "wanting" }, told),
          h(
            "select",
            { name: "time", required: true, "aria-label": `Estimate for ${name}` },
            h("option", { key: "none", value: "" }, "Back by…"),
            times(state.time_h, layout.end_h).map((time) =>
              h("option", { key: time, value: time }, clock(time)),
            ),
          ),
          h("button", { "aria-label": `Tell the customers behind ${name}` }, "Tell"),
        ),
    ],
  );
}

const buses = (count) => `${count} ${count === 1 ? "bus" : "buses"}`;

/** Each quarter of an hour for six hours, and then each hour until after the end. */
function times(nowH, endH) {
  const found = [];
  for (let time = Math.floor(Math.max(nowH, 0) * 4 + 1) / 4; time <= endH + 2; time += 0.25)
    if (time < nowH + 6 || Number.isInteger(time)) found.push(time);
  return found;
}
