// The run at one moment, read from the data that map_data.py wrote. Positions are [x, y] in km.
const run = JSON.parse(document.getElementById("map-data").textContent);
const MOMENT_H = 1e-6;

const isPast = (when, time) => when !== null && when <= time + MOMENT_H;
const lasts = (spell, time) => isPast(spell.from_h, time) && !isPast(spell.until_h, time);
const latest = (items, time) => items.findLast((item) => isPast(item.time_h, time));
const mix = (a, b, share) => a + (b - a) * share;
const between = (a, b, share) => [mix(a[0], b[0], share), mix(a[1], b[1], share)];
const distance = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const shareOf = (from, until, time) => (until > from ? clamp((time - from) / (until - from), 0, 1) : 1);
const whole = (value) => Math.round(value).toLocaleString("en");
const called = (kind, name) => (name.toLowerCase().startsWith(kind.toLowerCase()) ? name : `${kind} ${name}`);

function clock(time) {
  const minutes = Math.round(Math.abs(time) * 60);
  const sign = time < 0 && minutes ? "−" : "";
  return `${sign}${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}`;
}

// A frame refers to its long lists by number, since many frames share them.
function unpack(frame) {
  const list = (key) => run.readings[frame[key]];
  const sets = ["open", "islanded", "shed", "gas_out", "pumping", "bad_buses", "bad_lines", "bad_nodes"];
  return {
    ...frame,
    ...Object.fromEntries(["voltage", "flow", "pressure"].map((key) => [key, list(key)])),
    ...Object.fromEntries(sets.map((key) => [key, new Set(list(key))])),
    outputs: new Map(frame.outputs.map((output) => [output.name, output])),
  };
}

function along(points, share) {
  const lengths = points.slice(1).map((point, i) => distance(points[i], point));
  let left = share * lengths.reduce((sum, length) => sum + length, 0);
  for (const [i, length] of lengths.entries()) {
    if (left < length) return between(points[i], points[i + 1], left / length);
    left -= length;
  }
  return points.at(-1);
}

function whereabouts(vehicle, time) {
  const trip = vehicle.trips.findLast((each) => isPast(each.depart_h ?? each.done_h, time));
  const leg = vehicle.trips.flatMap((each) => each.legs).findLast(([from]) => isPast(from, time));
  const at = leg ? along(leg[2], shareOf(leg[0], leg[1], time)) : vehicle.at;
  const driving = Boolean(leg) && !isPast(leg[1], time);
  return { trip, at, driving, verb: driving ? "on the way" : "waits for a road" };
}

function crewAt(crew, time) {
  const { trip, at, driving, verb } = whereabouts(crew, time);
  let doing = "at the depot";
  if (trip && !isPast(trip.arrive_h, time)) doing = `${verb} to ${trip.goal}`;
  else if (trip?.patrol && !isPast(trip.done_h, time)) doing = `on ${trip.goal}`;
  else if (trip?.repair_h && !isPast(trip.done_h, time)) doing = `repairs ${trip.goal}`;
  else if (trip) doing = "free";
  if (run.rests[crew.name].some(([from_h, until_h]) => lasts({ from_h, until_h }, time))) doing = "off shift";
  return { name: crew.name, symbol: "crew", at, driving, doing, busy: Boolean(trip) };
}

function describeOutput(output) {
  if (!output) return "idle";
  const flow = output.p_kw < 0 ? `takes ${whole(-output.p_kw)} kW` : `${whole(output.p_kw)} kW`;
  return output.forms_grid ? `${flow}, forms an island` : flow;
}

function unitAt(unit, index, state, time) {
  const { trip, at, driving, verb } = whereabouts(unit, time);
  const bus = trip && called("bus", trip.goal);
  let doing = "at the depot";
  if (trip && isPast(trip.done_h, time)) doing = `${bus}, ${describeOutput(state.outputs.get(unit.name))}`;
  else if (trip && isPast(trip.arrive_h, time)) doing = `connects at ${bus}`;
  else if (trip) doing = `${verb} to ${bus}`;
  const charge = mix(...state.charge_pct[index], shareOf(state.time_h, state.end_h, time));
  return { name: unit.name, symbol: "unit", at, driving, doing: `${doing}, ${whole(charge)}% full`, busy: Boolean(trip) };
}

function faultAt(fault, time) {
  if (isPast(fault.repaired_h, time)) return ["repaired", `repaired at ${clock(fault.repaired_h)}`];
  if (isPast(fault.begun_h, time)) return ["fault", `under repair by ${fault.crew}`];
  if (isPast(fault.found_h, time)) return ["fault", "awaits a crew"];
  return ["hidden", "not yet found"];
}

function stormAt(time) {
  const before = latest(run.storm, time);
  if (!before || isPast(0, time)) return null;
  const after = run.storm[run.storm.indexOf(before) + 1] ?? before;
  return { ...before, at: between(before.at, after.at, shareOf(before.time_h, after.time_h, time)) };
}

function momentAt(time) {
  const state = unpack(latest(run.frames, time));
  return {
    time,
    state,
    served: latest(run.curve, time),
    storm: stormAt(time),
    faults: run.faults.filter((fault) => isPast(fault.failed_h, time)),
    unpatrolled: run.unpatrolled.filter((spell) => lasts(spell, time)).map((spell) => run.lines[spell.line]),
    closedRoads: run.closures.filter((spell) => lasts(spell, time)).map((spell) => run.roads[spell.road]),
    vehicles: [
      ...run.crews.map((crew) => crewAt(crew, time)),
      ...run.units.map((unit, index) => unitAt(unit, index, state, time)),
    ],
  };
}
