// The symbols and labels on the map, placed in pixels, and what pointing at them tells.
// A mark is {symbol, at, tip}, with an optional label, and a shift in pixels. `tip` gives the text.
const MOST_LABELLED = 75;
const substations = new Set(run.substations);

function lineMark(line, state) {
  const { index, tie, ends, at } = line;
  const isOpen = state.open.has(index);
  const isDark = ends.some((end) => state.dark.has(end));
  const symbol = state.bad_lines.has(index) ? "breach" : isOpen ? "open" : tie ? "closed" : null;
  const flow = async () => (isOpen ? "open" : isDark ? "dark" : `${await reading("flow", index, state)} kW`);
  return { symbol, at, tip: async () => `${called(tie ? "Tie" : "Line", line.name)}\n${await flow()}` };
}

function busMark({ index, name, at, p_kw, critical }, state) {
  const isDark = state.dark.has(index);
  let symbol = critical ? (isDark ? "critical-dark" : "critical") : null;
  if (substations.has(index)) symbol = "substation";
  if (state.bad_buses.has(index)) symbol = "breach";
  const island = state.islanded.has(index) ? ", in an island" : "";
  const voltage = async () => (isDark ? "dark" : `${await reading("voltage", index, state)} p.u.${island}`);
  const label = symbol === "substation" && substations.size > 1 && name;
  return { symbol, at, label, tip: async () => `${called("Bus", name)}\n${await voltage()}\n${whole(p_kw)} kW nominal${critical ? ", critical" : ""}` };
}

// From afar, only what is out of the ordinary: a breach, and a closed tie.
function* powerMarks({ state }) {
  const isClose = view.detail === "buses";
  const isNotable = ({ index, tie }) => state.bad_lines.has(index) || (tie && !state.open.has(index) && view.detail === "feeders");
  const notable = new Set([...(view.detail === "feeders" ? substations : []), ...state.bad_buses]);
  for (const line of drawn.lines.filter(isClose ? lineInScope : isNotable)) yield lineMark(line, state);
  const buses = isClose ? drawn.buses.filter((bus) => inScope(bus) || substations.has(bus.index)) : [...notable].map((index) => run.buses[index]);
  for (const bus of buses) yield busMark(bus, state);
  for (const { name, bus } of view.detail === "substations" ? [] : run.generators) {
    const output = state.outputs.get(name);
    const tip = () => `${name}\n${output ? describeOutput(output) : "off"}`;
    yield { symbol: output ? "generator" : "generator-off", at: run.buses[bus].at, shift: [0, 12], tip };
  }
}

function* gasMarks({ state }) {
  if (!byId("show-gas").checked) return;
  for (const [i, { name, at }] of run.nodes.entries()) {
    const pressure = async () => (state.unfed.has(i) ? "no gas" : `${await reading("pressure", i, state)} bar`);
    const symbol = state.bad_nodes.has(i) ? "breach" : run.wells.includes(i) ? "well" : null;
    yield { symbol, at, tip: async () => `Gas node ${name}\n${await pressure()}${state.shed.has(i) ? ", demand shed" : ""}` };
  }
  for (const i of run.pumps) {
    const [symbol, status] = state.pumping.has(i) ? ["pump", "running"] : ["pump-off", "stopped"];
    yield { symbol, at: middle(pipeCourse(run.pipes[i])), tip: () => `Pump ${run.pipes[i].name}\n${status}` };
  }
}

function* eventMarks({ time, faults, closedRoads, vehicles }) {
  if (view.detail === "substations") return;
  for (const { name, at } of run.depots) {
    const isOnSubstation = run.substations.some((bus) => distance(run.buses[bus].at, at) * view.pxPerKm < 10);
    yield { symbol: "depot", at, shift: [isOnSubstation ? 18 : 0, 0], tip: () => name };
  }
  for (const points of closedRoads) yield { symbol: "no-entry", at: along(points, 0.3), tip: () => "Road closed" };
  for (const fault of faults.filter(({ district }) => !view.scope || holdersOf(district).includes(view.scope.index))) {
    const [symbol, status] = faultAt(fault, time);
    if (symbol === "repaired" && view.detail !== "buses") continue;
    const label = symbol === "fault" && fault.fault;
    yield { symbol, at: fault.at, label, tip: () => `${fault.fault}\nfailed at ${clock(fault.failed_h)}, ${status}` };
  }
  for (const [i, { name, symbol, at, doing, busy, driving }] of [...vehicles.entries()].reverse()) {
    const below = vehicles.slice(0, i).filter((other) => distance(other.at, at) * view.pxPerKm < 4);
    const shift = [0, (driving ? 0 : -15) - 12 * Math.min(below.length, 5)];
    yield { symbol, at, shift, label: busy && name, tip: () => `${name}\n${doing}` };
  }
}

// A pie for each substation or feeder. Its slice, and the figure under it, is the load that is out.
function* districtMarks({ outages }) {
  if (!view.hasPies) return;
  for (const district of run.districts) {
    const isSubstation = district.substation === null;
    const isOutside = view.scope && !holdersOf(district.index).includes(view.scope.index) && view.scope.substation !== district.index;
    if (isSubstation !== (view.detail === "substations") || !district.p_kw || isOutside) continue;
    district.at ??= [0, 1].map((axis) => district.buses.reduce((sum, bus) => sum + bus.at[axis], 0) / district.buses.length);
    const { p_kw, faults } = outages[district.index];
    const tip = () => `${district.title}\n${whole(p_kw)} of ${whole(district.p_kw)} kW out\n${faults} fault${faults === 1 ? "" : "s"} not yet repaired\nClick to go there`;
    yield { symbol: "pie", at: district.at, district, share: p_kw / district.p_kw, tip };
  }
}

function pie(mark) {
  const { share, district } = mark;
  const [radius, angle] = [11, 2 * Math.PI * Math.min(share, 0.9999)];
  const slice = `M0 0V${-radius}A${radius} ${radius} 0 ${+(share > 0.5)} 1 ${radius * Math.sin(angle)} ${-radius * Math.cos(angle)}z`;
  const text = (y, textContent) => Object.assign(svg("text", { y }), { textContent });
  const figure = share > 1e-9 ? `${clamp(Math.round(100 * share), 1, share < 1 - 1e-9 ? 99 : 100)}% out` : "";
  const group = svg("g", { class: "pie", transform: `translate(${pixelOf(mark)})` });
  group.append(svg("circle", { r: radius }), figure ? svg("path", { d: slice }) : svg("use", { href: "#repaired", transform: "scale(1.8)" }));
  if (mark.hasRoom) group.append(text(23, figure), district.substation === null ? text(-15, district.name) : "");
  return group;
}

// An eye that is out of sight is shown at the edge, in its direction.
function* stormMarks({ storm }) {
  if (!storm) return;
  const [x, y] = toScreen(storm.at);
  const beyond = Math.max(1, Math.abs(x - view.width / 2) / (view.width / 2 - 24), Math.abs(y - view.height / 2) / (view.height / 2 - 44));
  const label = beyond > 1 ? `Eye, ${whole(distance(storm.at, view.centre))} km away` : "Eye";
  const tip = () => `The storm's eye\nstrongest wind ${whole(storm.radius_km)} km from it`;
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

// Returns the marks, for the pointer to find.
function drawMarks(moment) {
  const marks = [gasMarks, powerMarks, eventMarks, districtMarks, stormMarks]
    .flatMap((kind) => [...kind(moment)])
    .filter((mark) => encloses(drawn.bounds, mark.at));
  const isInView = (mark) => pixelOf(mark).every((px, axis) => px > -20 && px < 20 + [view.width, view.height][axis]);
  const symbols = marks.filter((mark) => mark.symbol && !mark.district);
  const inView = symbols.filter(isInView);
  const size = view.detail === "buses" ? clamp(1.1 - inView.length / 250, 0.7, 1) : 0.6; // smaller in a crowd
  const pies = marks.filter((mark) => mark.district);
  for (const mark of pies) mark.hasRoom = pies.every((other) => other === mark || distance(mark.at, other.at) * view.pxPerKm > 44);
  const label = labeller(inView);
  const isCrowded = run.is_large && (view.detail !== "buses" || inView.length > MOST_LABELLED);
  const labelled = inView.filter((mark) => mark.label && (!isCrowded || ["substation", "eye"].includes(mark.symbol)));
  const buses = byId("show-names").checked ? drawn.buses.filter((bus) => inScope(bus) && isInView(bus)) : [];
  const hasRoomForNames = !run.is_large || buses.length <= MOST_LABELLED;
  byId("marks").replaceChildren(
    ...symbols.map((mark) => svg("use", { href: `#${mark.symbol}`, transform: `translate(${pixelOf(mark)}) scale(${size})` })),
    ...pies.map(pie),
    ...labelled.toReversed().flatMap((mark) => label(mark.label, pixelOf(mark), 10, "")),
    ...(hasRoomForNames ? buses : []).flatMap((bus) => label(bus.name, pixelOf(bus), 2, "bus-name")),
    ...(view.found ? [svg("circle", { class: "found", r: 17, transform: `translate(${toScreen(view.found)})` })] : []),
  );
  return marks;
}
