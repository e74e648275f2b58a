// What part of the world the map shows, and in how much detail.
const byId = (id) => document.getElementById(id);
const view = { centre: [0, 0], pxPerKm: 1, width: 1, height: 1, detail: "buses", scope: null };
const toScreen = ([x, y]) => [
  view.width / 2 + (x - view.centre[0]) * view.pxPerKm,
  view.height / 2 - (y - view.centre[1]) * view.pxPerKm,
];
const toKm = ([x, y]) => [
  view.centre[0] + (x - view.width / 2) / view.pxPerKm,
  view.centre[1] - (y - view.height / 2) / view.pxPerKm,
];

// So much of the view's size is drawn beyond each edge, for a drag to slide into sight.
const MARGIN = 0.5;
// A large network shows its buses, or else its feeders, if no more of the scope's buses are in sight.
const MOST_BUSES = { buses: 1000, feeders: 4000 };

function boundsOf(points) {
  let [left, bottom, right, top] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of points) [left, bottom, right, top] = [Math.min(left, x), Math.min(bottom, y), Math.max(right, x), Math.max(top, y)];
  return [left, bottom, right, top];
}

function sightBounds(margin) {
  const { width, height } = view;
  return boundsOf([toKm([-margin * width, -margin * height]), toKm([(1 + margin) * width, (1 + margin) * height])]);
}

const encloses = (bounds, [x, y]) => bounds[0] <= x && x <= bounds[2] && bounds[1] <= y && y <= bounds[3];
const meets = (a, b) => a[0] <= b[2] && b[0] <= a[2] && a[1] <= b[3] && b[1] <= a[3];
const inScope = (bus) => !view.scope || bus.holders.includes(view.scope.index);

const lineBounds = run.lines.map((line) => boundsOf(line.course));
let roadBounds = null;
const drawn = { bounds: null, buses: [], lines: [], roads: [] };

// Choose the detail, and the elements that are worth drawing.
function survey() {
  const sight = sightBounds(0);
  const inSight = run.buses.filter((bus) => encloses(sight, bus.at));
  const count = view.scope ? inSight.filter(inScope).length : inSight.length;
  const fitting = Object.keys(MOST_BUSES).find((detail) => count <= MOST_BUSES[detail]);
  const isOneFeeder = run.districts.length <= 2;
  const coarsest = run.substations.length > 1 ? "substations" : "feeders";
  view.detail = run.is_large ? (fitting ?? coarsest) : "buses";
  view.hasPies = view.detail !== "buses" && !isOneFeeder;
  const bounds = (drawn.bounds = sightBounds(MARGIN));
  const isClose = view.detail === "buses";
  drawn.buses = isClose ? run.buses.filter((bus) => encloses(bounds, bus.at)) : [];
  drawn.lines = run.lines.filter((line) => meets(bounds, lineBounds[line.index]));
  const hasRoads = isClose && inSight.length <= MOST_BUSES.feeders && byId("show-roads").checked;
  if (hasRoads) roadBounds ??= run.roads.map(boundsOf);
  drawn.roads = hasRoads ? run.roads.filter((_, index) => meets(bounds, roadBounds[index])) : [];
}

// Centre on these bounds, as close as lets all of them be seen.
function frame([left, bottom, right, top]) {
  const room = (px, km) => Math.max(px, 1) / Math.max(km, 0.1);
  view.pxPerKm = Math.min(room(view.width - 70, right - left), room(view.height - 110, top - bottom));
  view.centre = [(left + right) / 2, (bottom + top) / 2];
}
