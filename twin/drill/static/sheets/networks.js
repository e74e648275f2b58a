// Lines, pipes and roads. All that look alike are one path, so that thousands draw quickly.

import { h } from "../dom.js";
import { feederClass } from "../model.js";
import { along, path, paths } from "./geometry.js";
import { coursesOf, icon, moved, pointOf } from "./things.js";

/** One path for each look that `lookOf` gives, with a white core for the hollow ones. */
function batched(links, lookOf) {
  const looks = Map.groupBy(links, ([name]) => lookOf(name));
  return [...looks.keys()].sort().map((look) => {
    const d = paths(looks.get(look).map(([, course]) => course));
    return h(
      "g",
      { key: look },
      / over /.test(look) && h("path.casing", { d }),
      h("path", { class: look, d }),
      /hollow/.test(look) && h("path.core", { d }),
    );
  });
}

export function wires({ layout, picture }, sheet) {
  const look = (name) => {
    const line = layout.line.get(name);
    const isOpen = picture.open.has(name);
    if (picture.patrolOf.has(name)) return "wire dark unpatrolled";
    if (isOpen) return `wire dark open${line.normally_open ? " tie" : ""}`;
    if (!picture.voltage.has(line.from_bus)) return "wire dark";
    if (picture.breachedLines.has(name)) return "wire live breached";
    if (picture.islanded.has(line.from_bus)) return "wire live island hollow";
    const feeder = picture.feederOf.get(line.to_bus) ?? picture.feederOf.get(line.from_bus);
    // A closed tie is drawn last, and over a gap, so that a crossing does not look like a joint.
    return `wire ${line.is_radial || sheet.isMap ? "" : "over "}live ${feederClass(feeder)}`;
  };
  return h("g", { class: sheet.places.spacing < 11 && "fine" }, batched(sheet.sight.line, look));
}

export function pipes({ layout, picture }, { places, sight }) {
  const isFine = places.gasSpacing < 16;
  const look = (name) => {
    const link = layout.pipe.get(name) ?? layout.pump.get(name);
    const isFed = picture.pressure.has(link.from_node) && picture.pressure.has(link.to_node);
    return `pipe ${isFed ? "live" : "dark"}${isFine ? "" : " hollow"}`;
  };
  const feed = ({ name, bus }) => [along(places.pipe.get(name), 0.5), places.bus.get(bus)];
  return h(
    "g.gas",
    { class: isFine && "fine" },
    batched(sight.pipe, look),
    h("path.feed", { d: paths(layout.pumps.map(feed)) }),
  );
}

export function roads({ places, sight }) {
  const areTooDense = places.spacing < 11 && sight.road.length > 1000;
  const width = Math.min(Math.max(places.spacing / 3, 2), 11).toFixed(1);
  const d = areTooDense ? "" : paths(sight.road.map(([, course]) => course));
  const depot = ([name, point]) =>
    h("g", { transform: moved(point) }, h("title", {}, name), icon("depot"));
  return h(
    "g",
    {},
    h("path.road", { d, style: `stroke-width: ${width}` }),
    [...places.depot].map(depot),
  );
}

/** The selected thing, and the way that a selected vehicle is to take. */
export function halo(desk, sheet) {
  const { picture, selected } = desk;
  if (!selected) return null;
  if (["crew", "unit"].includes(selected.kind)) {
    const vehicle = picture[selected.kind].get(selected.name);
    const courses = [vehicle.leg?.road, ...vehicle.way].map((road) => sheet.places.road.get(road));
    return h("path.way", { d: paths(courses.filter(Boolean)) });
  }
  const courses = coursesOf(desk, sheet, selected);
  if (courses.length) return h("path.halo", { d: courses.map(path).join("") });
  const point = ["bus", "node"].includes(selected.kind) && pointOf(desk, sheet, selected);
  return point && h("circle.halo", { r: 6, transform: moved(point) });
}

/** In study mode, the lines that the order would make live or dark. */
export function changes({ layout, picture, live }, { sight }) {
  const differs = (bus) => picture.voltage.has(bus) !== live.voltage.has(bus);
  const changed = sight.line.filter(([name]) => {
    const { from_bus, to_bus } = layout.line.get(name);
    return (
      (differs(from_bus) || differs(to_bus)) && !(picture.open.has(name) && live.open.has(name))
    );
  });
  return h("path.changed", { d: paths(changed.map(([, course]) => course)) });
}
