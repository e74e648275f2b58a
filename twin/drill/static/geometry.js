// Where things lie on the screen.

const MARGIN = { x: 52, top: 46, bottom: 40 };
const MOST_STRETCH = 1.9; // a long thin feeder reads better a little out of proportion
const TOO_CLOSE = 9;
const MOST_TO_BEND = 400;

/** The scales and the centre that fit a layout's networks into a box. */
export function fit(layout, width, height) {
  const places = [...layout.buses, ...layout.gas_nodes, ...layout.depots];
  const range = (key) =>
    places.reduce(
      ([low, high], place) => [Math.min(low, place[key]), Math.max(high, place[key])],
      [Infinity, -Infinity],
    );
  const [[left, right], [bottom, top]] = [range("x_km"), range("y_km")];
  const across = Math.max(width - 2 * MARGIN.x, 50) / (right - left || 1);
  const up = Math.max(height - MARGIN.top - MARGIN.bottom, 50) / (top - bottom || 1);
  return {
    across: Math.min(across, up * MOST_STRETCH),
    up: Math.min(up, across * MOST_STRETCH),
    x_km: (left + right) / 2,
    y_km: (bottom + top) / 2,
  };
}

/** Pixels from the middle of the networks, for each place and each link. */
export function project(layout, frame, zoom) {
  const at = (x, y) => [(x - frame.x_km) * frame.across * zoom, (frame.y_km - y) * frame.up * zoom];
  const places = (rows) => new Map(rows.map((row) => [row.name, at(row.x_km, row.y_km)]));
  const [bus, junction] = [places(layout.buses), places(layout.road_nodes)];
  const buses = [...bus.values()];
  const node = places(layout.gas_nodes);
  for (const point of node.size <= MOST_TO_BEND ? node.values() : []) {
    if (buses.some((other) => distance(point, other) < 14)) {
      point[0] += 14;
      point[1] += 20;
    }
  }
  const obstacles = buses.length <= MOST_TO_BEND ? buses : [];
  const links = (rows, course) => new Map(rows.map((row) => [row.name, course(row)]));
  return {
    bus,
    node,
    junction,
    depot: places(layout.depots),
    line: links(layout.lines, (line) =>
      around(bus.get(line.from_bus), bus.get(line.to_bus), obstacles),
    ),
    pipe: links([...layout.pipes, ...layout.pumps], (link) => [
      node.get(link.from_node),
      node.get(link.to_node),
    ]),
    road: links(layout.roads, (road) => {
      const [start, end] = [junction.get(road.from_node), junction.get(road.to_node)];
      if (road.shape.length) return [start, ...road.shape.map((bend) => at(...bend)), end];
      return around(start, end, layout.roads.length <= MOST_TO_BEND ? obstacles : []);
    }),
  };
}

export const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);

export const path = (points) =>
  `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`;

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

/** Hands out room for labels, first come first served. */
export class Room {
  #taken = new Set();

  claim([x, y], width, height, force = false) {
    const cells = [];
    for (let i = Math.round((x - width / 2) / 4); i <= Math.round((x + width / 2) / 4); i++) {
      for (let j = Math.round((y - height / 2) / 4); j <= Math.round((y + height / 2) / 4); j++) {
        cells.push(`${i},${j}`);
      }
    }
    if (!force && cells.some((cell) => this.#taken.has(cell))) return false;
    cells.forEach((cell) => this.#taken.add(cell));
    return true;
  }
}
