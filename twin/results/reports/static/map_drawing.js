// Drawing a moment. Each style of line is one path in km; symbols are placed in pixels.
const byId = (id) => document.getElementById(id);
const view = { centre: [0, 0], pxPerKm: 1, width: 1, height: 1 };
const toScreen = ([x, y]) => [
  view.width / 2 + (x - view.centre[0]) * view.pxPerKm,
  view.height / 2 - (y - view.centre[1]) * view.pxPerKm,
];
const toKm = ([x, y]) => [
  view.centre[0] + (x - view.width / 2) / view.pxPerKm,
  view.centre[1] - (y - view.height / 2) / view.pxPerKm,
];

function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

const LAYERS = [
  "road", "closed-road", "eye-wall", "track", "island", "unpatrolled", "gas", "gas-off", "gas-node",
  "gas-node-core", "gas-shed", "open-line", "dark", "live", "dark-bus", "dark-bus-core", "live-bus",
];
const layer = Object.fromEntries(
  LAYERS.map((name) => [name, byId("network").appendChild(svg("path", { class: name }))]),
);

function trace(name, courses) {
  const d = courses.map((points) => `M${points.join("L")}h0`).join("");
  if (layer[name].getAttribute("d") !== d) layer[name].setAttribute("d", d);
}

const lineCourse = (line) => line.ends.map((end) => run.buses[end].at);
const pipeCourse = (pipe) => pipe.ends.map((end) => run.nodes[end].at);
const middle = (points) => along(points, 0.5);
const dot = (site) => [site.at];
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
const spanKm = median(run.lines.map((line) => distance(...lineCourse(line))));
const pipeKm = median(run.pipes.map((pipe) => distance(...pipeCourse(pipe))));
const roadKm = median(run.roads.map((points) => distance(points[0], points.at(-1))));

function drawPower({ state, unpatrolled }) {
  const isLive = (bus) => state.voltage[bus] !== null;
  const closed = run.lines.filter((_, i) => !state.open.has(i));
  const islanded = closed.filter((line) => state.islanded.has(line.ends[0]));
  trace("live", closed.filter((line) => line.ends.every(isLive)).map(lineCourse));
  trace("dark", closed.filter((line) => !line.ends.every(isLive)).map(lineCourse));
  trace("open-line", run.lines.filter((_, i) => state.open.has(i)).map(lineCourse));
  trace("island", [...islanded.map(lineCourse), ...[...state.islanded].map((bus) => dot(run.buses[bus]))]);
  trace("unpatrolled", unpatrolled.map(lineCourse));
  trace("live-bus", run.buses.filter((_, i) => isLive(i)).map(dot));
  for (const name of ["dark-bus", "dark-bus-core"]) trace(name, run.buses.filter((_, i) => !isLive(i)).map(dot));
}

function drawGas({ state }) {
  const [pipes, nodes] = byId("show-gas").checked ? [run.pipes, run.nodes] : [[], []];
  const isFed = (node) => state.pressure[node] !== null;
  const carries = (pipe, i) => !state.gas_out.has(i) && pipe.ends.every(isFed);
  trace("gas", pipes.filter(carries).map(pipeCourse));
  trace("gas-off", pipes.filter((pipe, i) => !carries(pipe, i)).map(pipeCourse));
  const spacious = pipeKm * view.pxPerKm > 20 ? nodes : [];
  trace("gas-node", spacious.map(dot));
  trace("gas-node-core", spacious.filter((_, i) => !isFed(i)).map(dot));
  trace("gas-shed", nodes.filter((_, i) => state.shed.has(i)).map(dot));
}

function drawStorm({ storm }) {
  const ring = Array.from({ length: 181 }, (_, i) => (i * Math.PI) / 90);
  const onWall = (angle) => [storm.at[0] + storm.radius_km * Math.cos(angle), storm.at[1] + storm.radius_km * Math.sin(angle)];
  trace("eye-wall", storm ? [ring.map(onWall)] : []);
  trace("track", storm ? [run.storm.map((fix) => fix.at)] : []);
}

// A mark is {symbol, at, tip}, with an optional label, and a shift in pixels.
function* powerMarks({ state }) {
  for (const [i, line] of run.lines.entries()) {
    const at = middle(lineCourse(line));
    const flow = state.open.has(i) ? "open" : state.flow[i] === null ? "dark" : `${whole(Math.abs(state.flow[i]))} kW`;
    const symbol = state.bad_lines.has(i) ? "breach" : state.open.has(i) ? "open" : line.tie ? "closed" : null;
    yield { symbol, at, tip: `${called(line.tie ? "Tie" : "Line", line.name)}\n${flow}` };
  }
  for (const [i, { name, at, p_kw, critical }] of run.buses.entries()) {
    const voltage = state.voltage[i];
    const reading = voltage ? `${(voltage / 1e4).toFixed(4)} p.u.${state.islanded.has(i) ? ", in an island" : ""}` : "dark";
    let symbol = critical ? (voltage === null ? "critical-dark" : "critical") : null;
    if (run.substations.includes(i)) symbol = "substation";
    if (state.bad_buses.has(i)) symbol = "breach";
    yield { symbol, at, tip: `${called("Bus", name)}\n${reading}\n${whole(p_kw)} kW nominal${critical ? ", critical" : ""}` };
  }
  for (const { name, bus } of run.generators) {
    const output = state.outputs.get(name);
    const tip = `${name}\n${output ? describeOutput(output) : "off"}`;
    yield { symbol: output ? "generator" : "generator-off", at: run.buses[bus].at, shift: [0, 12], tip };
  }
}

function* gasMarks({ state }) {
  if (!byId("show-gas").checked) return;
  for (const [i, { name, at }] of run.nodes.entries()) {
    const reading = state.pressure[i] === null ? "no gas" : `${(state.pressure[i] / 1000).toFixed(3)} bar`;
    const symbol = state.bad_nodes.has(i) ? "breach" : run.wells.includes(i) ? "well" : null;
    yield { symbol, at, tip: `Gas node ${name}\n${reading}${state.shed.has(i) ? ", demand shed" : ""}` };
  }
  for (const i of run.pumps) {
    const [symbol, reading] = state.pumping.has(i) ? ["pump", "running"] : ["pump-off", "stopped"];
    yield { symbol, at: middle(pipeCourse(run.pipes[i])), tip: `Pump ${run.pipes[i].name}\n${reading}` };
  }
}

function* eventMarks({ time, faults, closedRoads, vehicles }) {
  for (const { name, at } of run.depots) {
    const isOnSubstation = run.substations.some((bus) => distance(run.buses[bus].at, at) * view.pxPerKm < 10);
    yield { symbol: "depot", at, shift: [isOnSubstation ? 18 : 0, 0], tip: name };
  }
  for (const points of closedRoads) yield { symbol: "no-entry", at: along(points, 0.3), tip: "Road closed" };
  for (const fault of faults) {
    const [symbol, status] = faultAt(fault, time);
    const label = symbol === "fault" && fault.fault;
    yield { symbol, at: fault.at, label, tip: `${fault.fault}\nfailed at ${clock(fault.failed_h)}, ${status}` };
  }
  for (const [i, { name, symbol, at, doing, busy, driving }] of [...vehicles.entries()].reverse()) {
    const below = vehicles.slice(0, i).filter((other) => distance(other.at, at) * view.pxPerKm < 4);
    yield { symbol, at, shift: [0, (driving ? 0 : -15) - 12 * below.length], label: busy && name, tip: `${name}\n${doing}` };
  }
}

// An eye that is out of sight is shown at the edge, in its direction.
function* stormMarks({ storm }) {
  if (!storm) return;
  const [x, y] = toScreen(storm.at);
  const beyond = Math.max(1, Math.abs(x - view.width / 2) / (view.width / 2 - 24), Math.abs(y - view.height / 2) / (view.height / 2 - 44));
  const label = beyond > 1 ? `Eye, ${whole(distance(storm.at, view.centre))} km away` : "Eye";
  const tip = `The storm's eye\nstrongest wind ${whole(storm.radius_km)} km from it`;
  yield { symbol: "eye", at: between(view.centre, storm.at, 1 / beyond), label, tip };
}

function pixelOf({ at, shift = [0, 0] }) {
  const [x, y] = toScreen(at);
  return [x + shift[0], y + shift[1]];
}

// Labels take the first free corner of their mark, and are left out where there is none.
function labeller(symbols) {
  const taken = symbols.map(pixelOf).map(([x, y]) => [x - 6, y - 6, 12, 12]);
  const overlap = (a, b) => a[0] < b[0] + b[2] && b[0] < a[0] + a[2] && a[1] < b[1] + b[3] && b[1] < a[1] + a[3];
  const isFree = (box) => box[0] > 0 && box[0] + box[2] < view.width && !taken.some((other) => overlap(box, other));
  return (text, [x, y], gap, style) => {
    const width = 6 * text.length;
    const sides = [gap, -gap - width, gap + 5, -gap - 5 - width];
    const corners = [-14, 3].flatMap((dy) => sides.map((dx) => [x + dx, y + dy]));
    const corner = corners.find((place) => isFree([...place, width, 11]));
    if (!corner) return [];
    taken.push([...corner, width, 11]);
    return Object.assign(svg("text", { x: corner[0], y: corner[1] + 9, class: style }), { textContent: text });
  };
}

function drawMarks(marks) {
  const isInView = (mark) => pixelOf(mark).every((px, axis) => px > -20 && px < 20 + [view.width, view.height][axis]);
  const symbols = marks.filter((mark) => mark.symbol && isInView(mark));
  const size = clamp(1.1 - symbols.length / 250, 0.7, 1); // smaller in a crowd
  const label = labeller(symbols);
  const named = byId("show-names").checked ? run.buses.filter(isInView) : [];
  byId("marks").replaceChildren(
    ...symbols.map((mark) => svg("use", { href: `#${mark.symbol}`, transform: `translate(${pixelOf(mark)}) scale(${size})` })),
    ...symbols.toReversed().flatMap((mark) => (mark.label ? label(mark.label, pixelOf(mark), 10, "") : [])),
    ...named.flatMap((bus) => label(bus.name, pixelOf(bus), 2, "bus-name")),
  );
}

function drawView() {
  const { pxPerKm } = view;
  const network = byId("network");
  network.setAttribute("transform", `translate(${toScreen([0, 0])}) scale(${pxPerKm} ${-pxPerKm})`);
  network.style.setProperty("--bus", `${clamp((spanKm * pxPerKm) / 3, 3.5, 8)}px`);
  network.style.setProperty("--road", `${clamp((roadKm * pxPerKm) / 4, 1.5, 7)}px`);
  trace("road", byId("show-roads").checked ? run.roads : []);
  const decade = 10 ** Math.floor(Math.log10(120 / pxPerKm));
  const km = decade * [5, 2, 1].find((times) => times * decade * pxPerKm <= 120.01);
  byId("scale").style.width = `${(100 * km * pxPerKm) / view.width}%`;
  byId("scale").textContent = km < 1 ? `${whole(1000 * km)} m` : `${whole(km)} km`;
}

// Returns the marks, for the pointer to find.
function drawMoment(moment) {
  drawPower(moment);
  drawGas(moment);
  drawStorm(moment);
  trace("closed-road", moment.closedRoads);
  const marks = [gasMarks, powerMarks, eventMarks, stormMarks].flatMap((kind) => [...kind(moment)]);
  drawMarks(marks);
  return marks;
}
