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

run.buses = run.buses.map(([name, at, p_kw, critical, district], index) => ({ index, name, at, p_kw, critical, district }));
run.lines = run.lines.map(([name, ends, tie], index) => {
  const [a, b] = ends.map((end) => run.buses[end]);
  return { index, name, ends, tie, course: [a.at, b.at], at: between(a.at, b.at, 0.5) };
});
for (const vehicle of [...run.crews, ...run.units]) vehicle.legs = vehicle.trips.flatMap((trip) => trip.legs);

// A district and the substation above it, if it is a feeder.
const holdersOf = (district) => [district, run.districts[district]?.substation ?? null].filter((each) => each !== null);
for (const [index, district] of run.districts.entries()) {
  const kind = district.substation === null ? "Substation" : "Feeder";
  Object.assign(district, { index, title: called(kind, district.name), buses: [], p_kw: 0, critical_kw: 0 });
}
for (const bus of run.buses) {
  bus.holders = holdersOf(bus.district);
  for (const district of bus.holders.map((index) => run.districts[index])) {
    district.buses.push(bus);
    district.p_kw += bus.p_kw;
    district.critical_kw += bus.critical * bus.p_kw;
  }
}

// Each frame names what enters or leaves each set, so one walk serves both ways through time.
const SETS = ["dark", "open", "islanded", "unfed", "shed", "gas_out", "pumping", "bad_buses", "bad_lines", "bad_nodes"];
const sets = Object.fromEntries(SETS.map((key) => [key, new Set()]));
let framesApplied = 0;

function stateAt(time) {
  const number = Math.max(run.frames.findLastIndex((frame) => isPast(frame.time_h, time)), 0);
  while (framesApplied !== number + 1) {
    const { flips } = run.frames[framesApplied > number ? --framesApplied : framesApplied++];
    for (const key in flips) for (const index of flips[key]) sets[key].delete(index) || sets[key].add(index);
  }
  const frame = run.frames[number];
  const outputs = new Map(frame.outputs.map(([source, p_kw, forms_grid]) => [run.sources[source], { p_kw, forms_grid }]));
  return { ...frame, ...sets, number, outputs };
}

// Readings stay packed until one is asked for. map_frames.py describes the records.
const UNPACKED_KEPT = 12;
const unpacked = new Map();

function unpack(packed) {
  if (unpacked.size > UNPACKED_KEPT) unpacked.clear();
  if (!unpacked.has(packed)) {
    const deflated = new Blob([Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0))]);
    unpacked.set(packed, new Response(deflated.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  }
  return unpacked.get(packed);
}

async function reading(quantity, index, state) {
  const { blocks, decimals } = run.readings[quantity];
  const bytes = new Uint8Array(await unpack(blocks[Math.floor(index / run.block)]));
  const words = run.block + 1;
  const word = (at) => bytes[at] | (bytes[at + words] << 8) | (bytes[at + 2 * words] << 16) | (bytes[at + 3 * words] << 24);
  let sum = 0;
  for (let record = 0; record < bytes.length && word(record) <= state.number; record += 4 * words) {
    const change = word(record + 1 + (index % run.block));
    sum += (change >>> 1) ^ -(change & 1);
  }
  return (sum / 10 ** decimals).toLocaleString("en", { minimumFractionDigits: decimals });
}

// By district: the load that is dark, the critical part of that, and the faults not yet repaired.
function outagesOf(state, faults, time) {
  const outages = run.districts.map(() => ({ p_kw: 0, critical_kw: 0, faults: 0 }));
  for (const index of state.dark) {
    const { holders, p_kw, critical } = run.buses[index];
    for (const holder of holders) {
      outages[holder].p_kw += p_kw;
      outages[holder].critical_kw += critical * p_kw;
    }
  }
  for (const fault of faults) {
    if (!isPast(fault.repaired_h, time)) for (const holder of holdersOf(fault.district)) outages[holder].faults++;
  }
  return outages;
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
  const leg = vehicle.legs.findLast(([from]) => isPast(from, time));
  const at = leg ? along(leg[2], shareOf(leg[0], leg[1], time)) : vehicle.at;
  const driving = Boolean(leg) && !isPast(leg[1], time);
  return { trip, at, driving, verb: driving ? "on the way" : "waits for a road" };
}

function crewAt(crew, time) {
  const { trip, at, driving, verb } = whereabouts(crew, time);
  let [task, doing] = ["at the depot"];
  if (trip && !isPast(trip.arrive_h, time)) [task, doing] = ["on the way", `${verb} to ${trip.goal}`];
  else if (trip?.patrol && !isPast(trip.done_h, time)) [task, doing] = ["on patrol", `on ${trip.goal}`];
  else if (trip?.repair_h && !isPast(trip.done_h, time)) [task, doing] = ["at repairs", `repairs ${trip.goal}`];
  else if (trip) task = "free";
  if (run.rests[crew.name].some(([from_h, until_h]) => lasts({ from_h, until_h }, time))) [task, doing] = ["off shift"];
  const goal = trip?.goal.replace(/^patrol:/, "");
  return { name: crew.name, symbol: "crew", goal, at, driving, task, doing: doing ?? task, busy: Boolean(trip) };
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
  const task = !trip ? "at the depot" : isPast(trip.done_h, time) ? "connected" : "on the way";
  const charge = mix(...state.charge_pct[index], shareOf(state.time_h, state.end_h, time));
  return { name: unit.name, symbol: "unit", goal: trip?.goal, at, driving, task, doing: `${doing}, ${whole(charge)}% full`, busy: Boolean(trip) };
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
  const state = stateAt(time);
  const faults = run.faults.filter((fault) => isPast(fault.failed_h, time));
  return {
    time,
    state,
    served: latest(run.curve, time),
    storm: stormAt(time),
    faults,
    outages: outagesOf(state, faults, time),
    unpatrolled: new Set(run.unpatrolled.filter(([, from_h, until_h]) => lasts({ from_h, until_h }, time)).map(([line]) => line)),
    closedRoads: run.closures.filter((spell) => lasts(spell, time)).map((spell) => run.roads[spell.road]),
    vehicles: [
      ...run.crews.map((crew) => crewAt(crew, time)),
      ...run.units.map((unit, index) => unitAt(unit, index, state, time)),
    ],
  };
}
