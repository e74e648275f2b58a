// Drawing the networks at a moment. Each style of line is one path, in km.
function svg(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return element;
}

const LAYERS = [
  "road", "closed-road", "eye-wall", "track", "island", "unpatrolled", "gas", "gas-off", "gas-node",
  "gas-node-core", "gas-shed", "elsewhere", "open-line", "dark", "live", "dark-bus", "dark-bus-core", "live-bus",
];
const layer = Object.fromEntries(
  LAYERS.map((name) => [name, byId("network").appendChild(svg("path", { class: name }))]),
);

function trace(name, courses) {
  const d = courses.map((points) => `M${points.join("L")}${points.length > 1 ? "" : "h0"}`).join("");
  if (layer[name].getAttribute("d") !== d) layer[name].setAttribute("d", d);
}

const courseOf = (line) => line.course;
const pipeCourse = (pipe) => pipe.ends.map((end) => run.nodes[end].at);
const middle = (points) => along(points, 0.5);
const dot = (site) => [site.at];
const median = (values) => Float64Array.from(values).sort()[values.length >> 1] ?? 0;
const spanKm = median(run.lines.map((line) => distance(...line.course)));
const pipeKm = median(run.pipes.map((pipe) => distance(...pipeCourse(pipe))));
const roadKm = median(run.roads.map((points) => distance(points[0], points.at(-1))));
const lineInScope = (line) => line.ends.some((end) => inScope(run.buses[end]));

function drawPower({ state, unpatrolled }) {
  const styled = { elsewhere: [], "open-line": [], dark: [], live: [] };
  for (const line of drawn.lines) {
    let style = line.ends.some((end) => state.dark.has(end)) ? "dark" : "live";
    if (state.open.has(line.index)) style = "open-line";
    styled[view.scope && !lineInScope(line) ? "elsewhere" : style].push(line);
  }
  for (const [name, lines] of Object.entries(styled)) trace(name, lines.map(courseOf));
  const islanded = styled.live.filter((line) => state.islanded.has(line.ends[0]));
  trace("island", [...islanded.map(courseOf), ...[...state.islanded].map((bus) => dot(run.buses[bus]))]);
  const awaiting = [...styled.dark, ...styled["open-line"]].filter((line) => unpatrolled.has(line.index));
  trace("unpatrolled", awaiting.map(courseOf));
  const buses = drawn.buses.filter(inScope);
  trace("live-bus", buses.filter((bus) => !state.dark.has(bus.index)).map(dot));
  for (const name of ["dark-bus", "dark-bus-core"]) trace(name, buses.filter((bus) => state.dark.has(bus.index)).map(dot));
}

function drawGas({ state }) {
  const [pipes, nodes] = byId("show-gas").checked ? [run.pipes, run.nodes] : [[], []];
  const isFed = (node) => !state.unfed.has(node);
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

function drawView() {
  const { pxPerKm } = view;
  const network = byId("network");
  network.setAttribute("transform", `translate(${toScreen([0, 0])}) scale(${pxPerKm} ${-pxPerKm})`);
  network.style.setProperty("--bus", `${clamp((spanKm * pxPerKm) / 3, 3.5, 8)}px`);
  network.style.setProperty("--road", `${clamp((roadKm * pxPerKm) / (run.is_large ? 10 : 4), 1.5, 7)}px`);
  network.dataset.detail = view.detail;
  trace("road", drawn.roads);
  const decade = 10 ** Math.floor(Math.log10(120 / pxPerKm));
  const km = decade * [5, 2, 1].find((times) => times * decade * pxPerKm <= 120.01);
  byId("scale").style.width = `${(100 * km * pxPerKm) / view.width}%`;
  byId("scale").textContent = km < 1 ? `${whole(1000 * km)} m` : `${whole(km)} km`;
}

function drawNetworks(moment) {
  drawPower(moment);
  drawGas(moment);
  drawStorm(moment);
  trace("closed-road", moment.closedRoads);
}
