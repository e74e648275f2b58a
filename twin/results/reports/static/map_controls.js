// The slider, the side panel, and panning and zooming.
const PLAY_SECONDS = 30;
const NEWS_SHOWN = 30;
const [map, slider, tip, play] = ["map", "time", "tip", "play"].map(byId);
let now = clamp(0, run.start_h, run.end_h);
let marks = [];
let animation = null;

function html(tag, ...children) {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

function showStatus({ time, state, served, storm, vehicles }) {
  const phase = storm ? `wind up to ${whole(storm.peak_ms)} m/s` : state.step ? `step ${state.step}` : "";
  byId("clock").replaceChildren(html("b", clock(time)), phase);
  const shares = { Power: served.power_pct, Critical: served.critical_pct, Gas: served.gas_pct };
  const gauge = ([name, pct]) =>
    html("label", name, Object.assign(html("progress"), { max: 100, value: pct }), html("span", `${pct.toFixed(1)}%`));
  byId("served").replaceChildren(...Object.entries(shares).filter(([, pct]) => Number.isFinite(pct)).map(gauge));
  const entry = (heading, text) => html("li", html("b", heading), text);
  const running = run.generators.filter(({ name }) => state.outputs.has(name));
  byId("fleet").replaceChildren(
    ...vehicles.map(({ name, doing }) => entry(name, doing)),
    ...running.map(({ name }) => entry(name, describeOutput(state.outputs.get(name)))),
  );
  const news = run.news.filter(([when]) => isPast(when, time)).slice(-NEWS_SHOWN);
  byId("news").replaceChildren(...news.reverse().map(([when, text]) => entry(clock(when), text)));
}

function show(time) {
  now = clamp(time, run.start_h, run.end_h);
  slider.value = now * 60;
  slider.setAttribute("aria-valuetext", clock(now));
  const moment = momentAt(now);
  marks = drawMoment(moment);
  showStatus(moment);
  tip.hidden = true;
}

function redraw() {
  drawView();
  show(now);
}

function setPlaying(playing) {
  cancelAnimationFrame(animation);
  play.textContent = playing ? "Pause" : "Play";
  play.setAttribute("aria-pressed", playing);
  if (!playing) return;
  const [from, began] = [now < run.end_h ? now : run.start_h, performance.now()];
  const tick = () => {
    show(from + ((run.end_h - run.start_h) * (performance.now() - began)) / 1000 / PLAY_SECONDS);
    if (now < run.end_h) animation = requestAnimationFrame(tick);
    else setPlaying(false);
  };
  tick();
}

function jumpTo(time) {
  setPlaying(false);
  show(time);
}

const sites = [...run.buses, ...run.nodes, ...run.depots].map((site) => site.at);
const [low, high] = [Math.min, Math.max].map((pick) => sites.reduce((a, b) => [pick(a[0], b[0]), pick(a[1], b[1])]));
document.querySelector(".map-and-status").classList.toggle("wide", high[0] - low[0] > 2.2 * (high[1] - low[1]));

function fit() {
  const { width, height } = map.getBoundingClientRect();
  const room = (px, axis) => Math.max(px, 1) / Math.max(high[axis] - low[axis], 0.1);
  const pxPerKm = Math.min(room(width - 70, 0), room(height - 110, 1));
  Object.assign(view, { width, height, pxPerKm, centre: between(low, high, 0.5) });
  // A page that is printed is not drawn again, so the picture must scale by itself.
  map.setAttribute("viewBox", `0 0 ${width} ${height}`);
  map.parentElement.style.setProperty("--shape", width / height);
  redraw();
}

function zoom(factor, pixel = [view.width / 2, view.height / 2]) {
  view.centre = between(toKm(pixel), view.centre, 1 / factor);
  view.pxPerKm *= factor;
  redraw();
}

function pointerAt(event) {
  const { left, top } = map.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function point(pixel) {
  const gap = (mark) => distance(pixelOf(mark), pixel) - (mark.symbol ? 4 : 0);
  const nearest = marks.reduce((best, mark) => (gap(mark) <= gap(best) ? mark : best));
  tip.hidden = gap(nearest) > 14;
  tip.textContent = nearest.tip;
  tip.style.left = `${clamp(pixel[0] + 14, 0, view.width - 170)}px`;
  tip.style.top = `${clamp(pixel[1] + 14, 0, view.height - 70)}px`;
}

const newsTimes = run.news.map(([when]) => when);
Object.assign(slider, { min: Math.floor(run.start_h * 60), max: Math.ceil(run.end_h * 60) });
slider.oninput = () => jumpTo(slider.value / 60);
play.onclick = () => setPlaying(play.getAttribute("aria-pressed") === "false");
byId("next").onclick = () => jumpTo(newsTimes.find((when) => !isPast(when, now)) ?? run.end_h);
byId("previous").onclick = () => jumpTo(newsTimes.findLast((when) => !isPast(now, when)) ?? run.start_h);
for (const link of document.querySelectorAll("[data-time]")) link.onclick = () => jumpTo(Number(link.dataset.time));

byId("zoom-in").onclick = () => zoom(1.6);
byId("zoom-out").onclick = () => zoom(1 / 1.6);
byId("zoom-fit").onclick = fit;
byId("show-names").checked = run.buses.length <= map.clientWidth / 10;
for (const box of document.querySelectorAll(".map-tools input")) box.onchange = redraw;
map.ondblclick = (event) => zoom(2, pointerAt(event));
map.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, pointerAt(event));
};
map.onpointerleave = () => (tip.hidden = true);
map.onpointerdown = (event) => map.setPointerCapture(event.pointerId);
map.onpointermove = (event) => {
  if (!map.hasPointerCapture(event.pointerId)) return point(pointerAt(event));
  view.centre = toKm([view.width / 2 - event.movementX, view.height / 2 - event.movementY]);
  redraw();
};
new ResizeObserver(fit).observe(map);
fit();
