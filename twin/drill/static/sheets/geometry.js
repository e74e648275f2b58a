// Where things lie on the screen: on the map, and on the one-line diagram.

const MARGIN = { x: 46, top: 44, bottom: 60 };
const TOO_CLOSE = 9;
const MOST_TO_BEND = 150;
/** Ties take these in turn: how far from its row, and from its last column, each one runs. */
const LANES = [
  [0.46, 0.32],
  [0.64, 0.41],
  [0.36, 0.5],
];

/** The scales and the centre that fit some points into a box, stretched by `stretch` at most. */
function fit(points, [width, height], stretch, mostPx = Infinity) {
  const range = (axis) =>
    points.reduce(
      ([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])],
      [Infinity, -Infinity],
    );
  const [[left, right], [top, bottom]] = [range(0), range(1)];
  const across = Math.max(width - 2 * MARGIN.x, 50) / (right - left || 1);
  const down = Math.max(height - MARGIN.top - MARGIN.bottom, 50) / (bottom - top || 1);
  const scales = [
    Math.min(across, down * stretch, mostPx),
    Math.min(down, across * stretch, mostPx),
  ];
  const middle = [(left + right) / 2, (top + bottom) / 2];
  return (point, zoom) => point.map((value, axis) => (value - middle[axis]) * scales[axis] * zoom);
}

const byName = (rows, place) => new Map(rows.map((row) => [row.name, place(row)]));

/** Pixels from the middle of the networks, for each place and each link. */
export function onMap(layout, box, zoom) {
  const ground = ({ x_km, y_km }) => [x_km, -y_km];
  const stretch = layout.is_on_earth ? 1.2 : 3; // a drawing of a thin feeder reads better spread out
  const frame = fit(
    [...layout.buses, ...layout.gas_nodes, ...layout.depots].map(ground),
    box,
    stretch,
  );
  const places = (rows) => byName(rows, (row) => frame(ground(row), zoom));
  const [bus, junction, node] = [layout.buses, layout.road_nodes, layout.gas_nodes].map(places);
  const obstacles = bus.size <= MOST_TO_BEND ? [...bus.values()] : [];
  for (const point of node.size <= MOST_TO_BEND ? node.values() : []) {
    if (obstacles.some((other) => distance(point, other) < 14)) {
      point[0] += 14;
      point[1] += 20;
    }
  }
  return spaced({
    bus,
    node,
    junction,
    depot: places(layout.depots),
    line: byName(layout.lines, (line) =>
      around(bus.get(line.from_bus), bus.get(line.to_bus), obstacles),
    ),
    pipe: byName([...layout.pipes, ...layout.pumps], (link) => [
      node.get(link.from_node),
      node.get(link.to_node),
    ]),
    road: byName(layout.roads, (road) => {
      const [start, end] = [junction.get(road.from_node), junction.get(road.to_node)];
      if (road.shape.length)
        return [start, ...road.shape.map(([x, y]) => frame([x, -y], zoom)), end];
      return around(start, end, layout.roads.length <= 2 * MOST_TO_BEND ? obstacles : []);
    }),
  });
}

/** The same for the diagram, which has buses and lines alone. Ties run between rows and columns. */
export function onDiagram(layout, box, zoom) {
  const frame = fit(
    layout.buses.map((bus) => bus.cell),
    box,
    3.2,
    70,
  );
  const at = (cell) => frame(cell, zoom);
  const marked = (cells, mark) => Object.assign(cells.map(at), { mark: at(mark) });
  const ties = new Map();
  const course = (line) => {
    const [from, to] = [line.from_bus, line.to_bus].map((name) => layout.bus.get(name).cell);
    const [[x, y], [toX, toY]] = from[0] <= to[0] ? [from, to] : [to, from];
    if (line.is_radial && y === toY) return [from, to].map(at);
    if (line.is_radial)
      return marked(
        [
          [x, y],
          [x, toY],
          [toX, toY],
        ],
        [x + 0.45, toY],
      );
    const [lane, aside] = LANES[ties.size % LANES.length];
    const side = y < toY ? lane : -lane;
    const [out, level, down] = [x + 0.3, y + side, toX + aside]; // clear of any switch
    const isNear = Math.abs(y - toY) <= 1;
    const bends = isNear
      ? [[toX - 0.3, level]]
      : [
          [down, level],
          [down, toY - side],
        ];
    const points = [[x, y], [out, level], ...bends, [toX, toY]].map(at);
    ties.set(points, spotsOn([out, level], ...bends));
    return points;
  };
  const line = byName(layout.lines, course);
  layout.tieMarks ??= clearest(layout, [...ties.values()]);
  [...ties.keys()].forEach((points, index) => (points.mark = at(layout.tieMarks[index])));
  const none = new Map();
  return spaced({
    bus: byName(layout.buses, (bus) => at(bus.cell)),
    line,
    rowSpacing: at([0, 1])[1] - at([0, 0])[1],
    ...{ node: none, junction: none, depot: none, pipe: none, road: none },
  });
}

/** Between columns, for a tie that runs level from `start` to `bend`, and then up or down. */
function spotsOn(start, bend, end = bend) {
  const halves = (a, b) => {
    const [first, last] = [Math.ceil(Math.min(a, b) - 0.5), Math.floor(Math.max(a, b) - 0.5)];
    return Array.from({ length: last - first + 1 }, (_, index) => first + index + 0.5);
  };
  const middle = between(start, bend, 0.5);
  const spots = [
    ...halves(start[0], bend[0]).map((x) => [x, start[1]]),
    ...halves(bend[1], end[1]).map((y) => [bend[0], y]),
  ];
  return spots.length ? spots.sort((a, b) => distance(a, middle) - distance(b, middle)) : [middle];
}

/** Of each tie's spots, the one for its switch: clear of other switches, ties and lines. */
function clearest(layout, spotsByTie) {
  const crowd = new Map();
  const gap = ([x, y]) => Math.floor(x) * 0x10000 + Math.floor(y);
  const add = (spot, weight) => crowd.set(gap(spot), (crowd.get(gap(spot)) ?? 0) + weight);
  for (const { cell } of layout.buses) {
    for (const above of [0, 1]) add([cell[0] - 1, cell[1] - above], 1); // the line into it
  }
  for (const spot of spotsByTie.flat()) add(spot, 3);
  return spotsByTie.map((spots) => {
    const best = spots.reduce((a, b) => (crowd.get(gap(b)) < crowd.get(gap(a)) ? b : a));
    add(best, 100);
    return best;
  });
}

/** How far apart things lie decides how much detail is drawn. */
function spaced(places) {
  const usual = (courses) => {
    const lengths = Float64Array.from(courses.values(), (c) => distance(c[0], c.at(-1))).sort();
    return lengths[Math.floor(lengths.length / 2)] ?? Infinity;
  };
  return { ...places, spacing: usual(places.line), gasSpacing: usual(places.pipe) };
}

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

const texts = new WeakMap();

export function path(course) {
  if (!texts.has(course))
    texts.set(course, `M${course.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`);
  return texts.get(course);
}

/** Many courses as one path. Those that meet are joined, so that a dash runs on through them. */
export const paths = (courses) =>
  courses
    .map((course, index) => {
      const [start, end] = [course[0], courses[index - 1]?.at(-1)];
      const meets = end && end[0] === start[0] && end[1] === start[1];
      return meets ? `L${path(course).slice(1)}` : path(course);
    })
    .join("");

/** The point that lies this share of the way along a course. */
export function along(points, share) {
  const lengths = points.slice(1).map((point, index) => distance(point, points[index]));
  let left = share * lengths.reduce((sum, length) => sum + length, 0);
  for (const [index, length] of lengths.entries()) {
    if (left <= length && length) return between(points[index], points[index + 1], left / length);
    left -= length;
  }
  return points.at(-1);
}

/** A point this far to the side of a course's middle: to its right, or above it if it is level. */
export function beside(course, gap) {
  const [[x, y], [start, end]] = [along(course, 0.5), [course[0], course.at(-1)]];
  const side = Math.sign(end[1] - start[1]) || Math.sign(end[0] - start[0]);
  const step = (side * gap) / (distance(start, end) || 1);
  return [x + (end[1] - start[1]) * step, y - (end[0] - start[0]) * step];
}

export function distanceTo(course, point) {
  let least = Infinity;
  for (let index = 1; index < course.length; index++) {
    const [a, b] = [course[index - 1], course[index]];
    const ahead = (point[0] - a[0]) * (b[0] - a[0]) + (point[1] - a[1]) * (b[1] - a[1]);
    const share = Math.min(Math.max(ahead / (distance(a, b) ** 2 || 1), 0), 1);
    least = Math.min(least, distance(point, between(a, b, share)));
  }
  return least;
}

const between = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

/** A straight line, or else an arc, where it would seem to join the buses that it passes. */
function around(start, end, buses) {
  const length = distance(start, end);
  const [dx, dy] = [(end[0] - start[0]) / length, (end[1] - start[1]) / length];
  const passes = ([x, y]) => {
    const ahead = (x - start[0]) * dx + (y - start[1]) * dy;
    const aside = (x - start[0]) * dy - (y - start[1]) * dx;
    return ahead > TOO_CLOSE && ahead < length - TOO_CLOSE && Math.abs(aside) < TOO_CLOSE / 2;
  };
  if (!buses.some(passes)) return [start, end];
  const rise = Math.min(length / 4, 42) * (dx < 0 ? -1 : 1);
  return Array.from({ length: 17 }, (_, index) => {
    const [x, y] = between(start, end, index / 16);
    const height = rise * Math.sin((Math.PI * index) / 16) ** 0.7;
    return [x + dy * height, y - dx * height];
  });
}

/** Hands out room for symbols and labels, first come first served. */
export class Room {
  #taken = new Set();

  claim([x, y], width, height, force = false) {
    const cells = [];
    for (let i = Math.round((x - width / 2) / 4); i <= Math.round((x + width / 2) / 4); i++) {
      for (let j = Math.round((y - height / 2) / 4); j <= Math.round((y + height / 2) / 4); j++) {
        const cell = (i & 0x7fff) * 0x8000 + (j & 0x7fff);
        if (!force && this.#taken.has(cell)) return false;
        cells.push(cell);
      }
    }
    cells.forEach((cell) => this.#taken.add(cell));
    return true;
  }
}
