// The slider, panning and zooming, and going to a substation, a feeder or an element.
const PLAY_SECONDS = 30;
const CLOSE_UP_SPANS = 3;
const [map, picture, slider, tip, play] = ["map", "picture", "time", "tip", "play"].map(byId);
let now = clamp(0, run.start_h, run.end_h);
let [moment, marks, animation] = [null, [], null];

function show(time) {
  if (picture.style.transform) redraw();
  now = clamp(time, run.start_h, run.end_h);
  slider.value = now * 60;
  slider.setAttribute("aria-valuetext", clock(now));
  moment = momentAt(now);
  drawMoment();
  showStatus(moment);
}

function drawMoment() {
  drawNetworks(moment);
  marks = drawMarks(moment);
  point(null);
}

// While it is dragged or zoomed, the picture as last drawn slides and scales. That costs next to
// nothing. It is drawn anew when the hand rests, or when its margin is used up.
const REST_MS = 120;
let [drawnView, resting] = [null, null];

function redraw() {
  clearTimeout(resting);
  drawnView = { ...view };
  picture.style.transform = "";
  survey();
  drawView();
  if (moment) drawMoment();
}

function slide() {
  const [x, y] = toScreen(drawnView.centre);
  const scale = view.pxPerKm / drawnView.pxPerKm;
  picture.style.transform = `translate(${x - view.width / 2}px, ${y - view.height / 2}px) scale(${scale})`;
  point(null);
  clearTimeout(resting);
  const [left, bottom, right, top] = sightBounds(0);
  const isCovered = encloses(drawn.bounds, [left, bottom]) && encloses(drawn.bounds, [right, top]);
  if (!run.is_large || (!isCovered && drawn.lines.length < run.lines.length)) redraw();
  else resting = setTimeout(redraw, REST_MS);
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

const everything = boundsOf([...run.buses, ...run.nodes, ...run.depots].map((site) => site.at));
const isWide = everything[2] - everything[0] > 2.2 * (everything[3] - everything[1]);
document.querySelector(".map-and-status").classList.toggle("wide", isWide);

function fit() {
  const { width, height } = map.getBoundingClientRect();
  Object.assign(view, { width, height, found: null });
  frame(view.scope ? boundsOf(view.scope.buses.map((bus) => bus.at)) : everything);
  // A page that is printed is not drawn again, so the picture must scale by itself.
  picture.setAttribute("viewBox", `0 0 ${width} ${height}`);
  map.parentElement.style.setProperty("--shape", width / height);
  redraw();
}

function zoom(factor, pixel = [view.width / 2, view.height / 2]) {
  view.centre = between(toKm(pixel), view.centre, 1 / factor);
  view.pxPerKm *= factor;
  slide();
}

// Narrow the map, the panel and the tables to a district, or with null widen them to everything.
function choose(index) {
  const scope = (view.scope = run.districts[index] ?? null);
  const substation = scope && (scope.substation ?? scope.index);
  const options = (all, within) => [
    new Option(all, ""),
    ...run.districts.filter((each) => each.substation === within).map((each) => new Option(each.name, each.index)),
  ];
  const feedersOf = substation ?? (run.substations.length > 1 ? undefined : 0);
  byId("substation-choice").replaceChildren(...options("All", null));
  byId("feeder-choice").replaceChildren(...options("All", feedersOf));
  byId("substation-choice").value = substation ?? "";
  byId("feeder-choice").value = scope && scope.index !== substation ? scope.index : "";
  byId("feeder-choice").disabled = feedersOf === undefined;
  byId("whole-territory").disabled = !scope;
  const isRelated = (each) => each.index === substation || holdersOf(each.index).includes(index);
  const related = scope && new Set(run.districts.filter(isRelated).map((each) => each.index));
  document.dispatchEvent(new CustomEvent("scope-chosen", { detail: scope && { title: scope.title, related } }));
  fit();
  show(now);
}

// Ring an element and go close to it. Returns whether anything has that name.
function goTo(name) {
  const others = [...moment.vehicles, ...run.faults.map(({ fault, at }) => ({ name: fault, at }))];
  const generator = run.generators.find((each) => each.name === name);
  const isAlike = (each) => each.name.toLowerCase() === name.toLowerCase();
  const found = named.get(name) ?? run.buses[generator?.bus] ?? [...named.values(), ...others].find(isAlike);
  if (!found) return false;
  if (view.scope && !(found.ends ? lineInScope(found) : found.holders && inScope(found))) choose(null);
  const closeUp = view.height / (2 * CLOSE_UP_SPANS * spanKm || 1);
  Object.assign(view, { found: found.at, centre: found.at, pxPerKm: Math.max(view.pxPerKm, closeUp) });
  redraw();
  return true;
}

function pointerAt(event) {
  const { left, top } = map.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function markAt(pixel) {
  const gap = (mark) => distance(pixelOf(mark), pixel) - (mark.district ? 12 : mark.symbol ? 4 : 0);
  const nearest = marks.reduce((best, mark) => (!best || gap(mark) <= gap(best) ? mark : best), null);
  return nearest && gap(nearest) <= 14 ? nearest : null;
}

let pointedAt = null;
async function point(pixel) {
  const mark = (pointedAt = pixel && markAt(pixel));
  map.classList.toggle("over-pie", Boolean(mark?.district));
  const text = mark && (await mark.tip());
  if (mark !== pointedAt) return;
  tip.hidden = !mark;
  if (!mark) return;
  tip.textContent = text;
  tip.style.left = `${clamp(pixel[0] + 14, 0, view.width - 190)}px`;
  tip.style.top = `${clamp(pixel[1] + 14, 0, view.height - 85)}px`;
}

const newsTimes = () => run.news.filter(isNewsInScope).map(([when]) => when);
Object.assign(slider, { min: Math.floor(run.start_h * 60), max: Math.ceil(run.end_h * 60) });
slider.oninput = () => jumpTo(slider.value / 60);
play.onclick = () => setPlaying(play.getAttribute("aria-pressed") === "false");
byId("next").onclick = () => jumpTo(newsTimes().find((when) => !isPast(when, now)) ?? run.end_h);
byId("previous").onclick = () => jumpTo(newsTimes().findLast((when) => !isPast(now, when)) ?? run.start_h);
for (const link of document.querySelectorAll("[data-time]")) link.onclick = () => jumpTo(Number(link.dataset.time));

byId("zoom-in").onclick = () => zoom(1.6);
byId("zoom-out").onclick = () => zoom(1 / 1.6);
byId("zoom-fit").onclick = fit;
byId("show-names").checked = run.is_large || run.buses.length <= map.clientWidth / 10;
for (const box of document.querySelectorAll(".map-tools input")) box.onchange = redraw;
map.ondblclick = (event) => zoom(2, pointerAt(event));
map.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.2 : 1 / 1.2, pointerAt(event));
};
let draggedPx = 0;
map.onpointerleave = () => point(null);
map.onpointerdown = (event) => {
  draggedPx = 0;
  map.setPointerCapture(event.pointerId);
};
map.onpointermove = (event) => {
  if (!map.hasPointerCapture(event.pointerId)) return point(pointerAt(event));
  draggedPx += Math.hypot(event.movementX, event.movementY);
  view.centre = toKm([view.width / 2 - event.movementX, view.height / 2 - event.movementY]);
  slide();
};
map.onclick = (event) => {
  const district = draggedPx < 4 && markAt(pointerAt(event))?.district;
  if (district) choose(district.index);
};

document.addEventListener("show-on-map", ({ detail: { district, element, time } }) => {
  if (time !== null) jumpTo(time);
  if (element === null) choose(district);
  else goTo(element);
});

const placeOf = (select) => (select.value === "" ? null : Number(select.value));
if (byId("find")) {
  const [substation, feeder, wanted] = ["substation-choice", "feeder-choice", "wanted"].map(byId);
  substation.onchange = () => choose(placeOf(substation));
  feeder.onchange = () => choose(placeOf(feeder) ?? placeOf(substation));
  byId("whole-territory").onclick = () => choose(null);
  wanted.oninput = () => wanted.setCustomValidity("");
  byId("find").onsubmit = (event) => {
    event.preventDefault();
    wanted.setCustomValidity(goTo(wanted.value.trim()) ? "" : "Nothing on the map has this name.");
    wanted.reportValidity();
  };
  choose(null);
} else {
  fit();
  show(now);
}
new ResizeObserver(() => {
  const { width, height } = map.getBoundingClientRect();
  if (width !== view.width || height !== view.height) fit();
}).observe(map);
