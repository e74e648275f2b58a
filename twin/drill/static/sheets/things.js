// What the parts of a sheet share: where a thing is, and the group that selects it.

import { h } from "../dom.js";
import { sectionLines } from "../model.js";
import { along } from "./geometry.js";

export const icon = (name, attributes) => h("use", { href: `#${name}`, ...attributes });
export const moved = ([x, y]) => `translate(${x.toFixed(1)} ${y.toFixed(1)})`;

/** Where a thing is drawn; nothing, if this sheet does not show it. */
export function pointOf(desk, sheet, { kind, name }) {
  const [{ picture, layout }, { places }] = [desk, sheet];
  if (kind === "bus" || kind === "node") return places[kind].get(name);
  if (kind === "generator") return places.bus.get(layout.generator.get(name).bus);
  if (kind === "crew" || kind === "unit")
    return vehiclePoint(layout, places, picture[kind].get(name));
  const [course] = coursesOf(desk, sheet, { kind, name });
  return course && (course.mark ?? along(course, 0.5));
}

export function coursesOf({ picture }, { places }, { kind, name }) {
  if (kind === "section") {
    const lines = picture.section.has(name) ? sectionLines(picture, picture.section.get(name)) : [];
    return lines.map((line) => places.line.get(line));
  }
  const course = places[kind === "pump" ? "pipe" : kind]?.get(name);
  return Array.isArray(course?.[0]) ? [course] : [];
}

function vehiclePoint(layout, places, vehicle) {
  if (vehicle.bus) return places.bus.get(vehicle.bus);
  const course = places.road.get(vehicle.leg?.road);
  if (!course) return places.junction.get(vehicle.node);
  const isForward = layout.road.get(vehicle.leg.road).to_node === vehicle.node;
  return along(course, isForward ? vehicle.leg.share : 1 - vehicle.leg.share);
}

/** A group that selects a thing when clicked. Those that ask for action take the Tab key too. */
export function thing(desk, sheet, kind, name, { label, tab, ...attributes }, ...children) {
  const select = () => desk.select(kind, name);
  const keys = tab &&
    sheet.isFirst && {
      role: "button",
      tabindex: 0,
      "aria-label": label,
      onkeydown: (event) => ["Enter", " "].includes(event.key) && select(),
    };
  const named = { [sheet.isMap ? "data-thing" : "data-device"]: `${kind} ${name}` };
  const all = { ...named, onclick: select, ...keys, ...attributes };
  return h("g.thing", all, h("title", {}, label), children);
}

/** What `make` gives, which is made again only when one of `inputs` has changed. */
export function kept(sheet, name, inputs, make) {
  const last = (sheet.kept ??= {})[name];
  if (!last || inputs.some((input, index) => input !== last.inputs[index]))
    sheet.kept[name] = { inputs, made: make() };
  return sheet.kept[name].made;
}
