// The panel beside the map: the clock, the share served, who does what, and the latest news.
const NEWS_SHOWN = 30;
const FLEET_SHOWN = 24;
const named = new Map([...run.buses, ...run.lines].map((element) => [element.name, element]));
const entry = (heading, text) => html("li", {}, html("b", {}, heading), text);

function sharesServed({ served, outages }) {
  if (!view.scope) return { Power: served.power_pct, Critical: served.critical_pct, Gas: served.gas_pct };
  const pct = (load) => Math.max(100 * (1 - outages[view.scope.index][load] / view.scope[load]), 0);
  return { Power: pct("p_kw"), Critical: pct("critical_kw") };
}

function isBoundForScope({ goal }) {
  const element = named.get(goal);
  return Boolean(element) && (element.ends ? lineInScope(element) : inScope(element));
}

// A large fleet is told by its numbers.
function fleetEntries({ vehicles, state }) {
  const own = view.scope ? vehicles.filter((each) => each.doing !== "free" && isBoundForScope(each)) : vehicles;
  const running = run.generators.filter(({ name, bus }) => state.outputs.has(name) && inScope(run.buses[bus]));
  const generators = running.map(({ name }) => entry(name, describeOutput(state.outputs.get(name))));
  if (own.length <= FLEET_SHOWN) return [...own.map(({ name, doing }) => entry(name, doing)), ...generators];
  const counts = new Map();
  for (const { symbol, task } of own) counts.set(`${symbol}s ${task}`, (counts.get(`${symbol}s ${task}`) ?? 0) + 1);
  const tally = [...counts].sort().map(([what, count]) => entry(whole(count), count > 1 ? what : what.replace("s ", " ")));
  return [...tally, ...generators];
}

function latestNews(time) {
  const news = [];
  for (let i = run.news.findLastIndex(([when]) => isPast(when, time)); i >= 0 && news.length < NEWS_SHOWN; i--) {
    if (isNewsInScope(run.news[i])) news.push(run.news[i]);
  }
  return news;
}

const isNewsInScope = ([, , district]) => !view.scope || holdersOf(district).includes(view.scope.index);

function showStatus(moment) {
  const { time, state, storm, faults, outages } = moment;
  const phase = storm ? `wind up to ${whole(storm.peak_ms)} m/s` : state.step ? `step ${state.step}` : "";
  byId("clock").replaceChildren(html("b", {}, clock(time)), phase);
  const gauge = ([name, value]) => html("label", {}, name, html("progress", { max: 100, value }), html("span", {}, `${value.toFixed(1)}%`));
  const gauges = Object.entries(sharesServed(moment)).filter(([, pct]) => Number.isFinite(pct)).map(gauge);
  const title = html("p", {}, view.scope ? `Served in ${view.scope.title}` : "Served in the whole territory");
  byId("served").replaceChildren(...(byId("find") ? [title] : []), ...gauges);
  const left = view.scope ? outages[view.scope.index].faults : faults.filter((fault) => !isPast(fault.repaired_h, time)).length;
  const damage = run.is_large || view.scope ? [entry(whole(left), `fault${left === 1 ? "" : "s"} not yet repaired`)] : [];
  byId("fleet").replaceChildren(...damage, ...fleetEntries(moment));
  byId("news").replaceChildren(...latestNews(time).map(([when, text]) => entry(clock(when), text)));
}
