// Each fault's clearance, from its isolation to the last tag; and the written switching orders.

import { button, h } from "../dom.js";
import { lineLink } from "./outages.js";
import { operateButton, switchStatus } from "./switchgear.js";

export function clearances(desk) {
  const { clearances: all, tags } = desk.picture.operations;
  const needed = new Set(all.flatMap((each) => each.points));
  const spare = tags.filter((line) => !needed.has(line));
  return [
    all.length > 0 &&
      h(
        "section",
        { key: "faults" },
        h("h3", {}, "Clearances"),
        all.map((each) => card(desk, each)),
      ),
    spare.length > 0 &&
      h(
        "section",
        { key: "tags" },
        h("h3", {}, "Tags that protect nobody"),
        spare.map((line) =>
          h("div.offer", { key: line }, h("span", {}, lineLink(desk, line)), tagButton(desk, line)),
        ),
      ),
    !all.length && !spare.length && h("p.soft", {}, "No known fault needs a clearance."),
  ];
}

/** For a line that is selected. */
export function tagButton(desk, line) {
  const { operations, open } = desk.picture;
  if (!desk.layout.switchgear.clearances || !open.has(line)) return null;
  return operations.tags.includes(line)
    ? button(`Take the tag off ${line}`, () => desk.give({ op: "untag", line }))
    : button(`Tag ${line}`, () => desk.give({ op: "tag", line }));
}

function card(desk, clearance) {
  const { name: fault, points, holder, waiting, bound } = clearance;
  const { layout, picture } = desk;
  const isTagged = (line) => picture.operations.tags.includes(line);
  const point = (line) =>
    h(
      "div.offer",
      { key: line },
      h(
        "span",
        {},
        h("i", {}, isTagged(line) ? "✓ " : "○ "),
        lineLink(desk, line),
        ` ${switchStatus(layout, picture, line) ?? (picture.open.has(line) ? "open" : "closed")}`,
      ),
      !isTagged(line) &&
        (picture.open.has(line) ? tagButton(desk, line) : operateButton(desk, line)),
    );
  const crews = layout.crews.filter(({ skill }) => skill === "line").map(({ name }) => name);
  const issue = (crew) =>
    button(`Issue to ${crew}`, () => desk.give({ op: "issue_clearance", fault, crew }), {
      key: crew,
      class: crew === bound && "primary",
      disabled: !points.every(isTagged),
    });
  const worker = picture.fault.get(fault)?.tagged_by;
  return h(
    "div.paper",
    { key: fault, "data-clearance": fault },
    h(
      "h4",
      {},
      h("span", {}, "Fault ", lineLink(desk, fault)),
      h(
        "small",
        { class: (waiting || !picture.fault.has(fault)) && "wanting" },
        stage(picture, clearance),
      ),
    ),
    !holder && h("div.soft", {}, "Open and tag each way by which it could be energised:"),
    points.map(point),
    h(
      "div.chips",
      {},
      holder
        ? button(`Take back from ${holder}`, () => desk.give({ op: "take_back", fault }), {
            class: !picture.fault.has(fault) && "primary",
            disabled: Boolean(worker),
          })
        : (bound ? [bound] : crews).map(issue),
    ),
  );
}

function stage(picture, { name, holder, waiting, bound }) {
  if (!picture.fault.has(name)) return "repaired, crew clear";
  if (picture.fault.get(name).tagged_by) return `${holder} at work`;
  if (waiting && waiting !== holder) return `${waiting} waits on site`;
  if (holder) return `held by ${holder}`;
  return bound ? `${bound} on the way` : "no crew sent";
}

export function orders(desk) {
  const all = desk.live.operations.orders;
  return all.length
    ? all.map((each) => order(desk, each))
    : h(
        "p.soft",
        {},
        "No switching order is open. Try its steps in study mode, and then press Write order.",
      );
}

function order(desk, { name, steps, done, runs, waits_for, problem }) {
  const act = (label, op, attributes) =>
    button(label, () => desk.ask("command", { command: { op, order: name } }), {
      "aria-label": `${label}: ${name}`,
      ...attributes,
    });
  const step = (text, index) =>
    h(
      "li",
      { class: index < done ? "soft" : index === done && "next" },
      index < done ? "✓ " : index === done && "▸ ",
      text,
      index === done &&
        waits_for &&
        h("small", {}, switchStatus(desk.layout, desk.live, waits_for)),
      index === done && problem && h("small.wanting", {}, `▲ Stopped: ${problem}.`),
    );
  return h(
    "div.paper",
    { key: name, "data-order": name },
    h("h4", {}, name, h("small", {}, `${done} of ${steps.length} done${runs ? ", running" : ""}`)),
    h("ol", {}, steps.map(step)),
    h(
      "div.chips",
      {},
      act("Next step", "next_step", { class: "primary", disabled: Boolean(waits_for) }),
      act("Run the rest", "run_order", { disabled: runs }),
      act("Cancel", "cancel_order"),
    ),
  );
}

/** For study mode: keep the steps that were tried, to carry them out one by one. */
export function writeRow(desk, isSound) {
  const write = async () => {
    const command = { op: "write_order", steps: desk.order };
    if (!(await desk.ask("command", { command, study: [] }))) return;
    desk.change({ tab: "Orders" });
    await desk.study([], false);
  };
  return (
    hasOrders(desk) &&
    h(
      "li.write",
      { key: "write" },
      h("span.soft", {}, "Or keep it, to carry out step by step:"),
      button("Write order", write, { disabled: !isSound }),
    )
  );
}

export const hasOrders = ({ layout: { switchgear }, live }) =>
  switchgear.manual_switching || switchgear.clearances || live.operations.orders.length > 0;
