// What the trainee's page and the instructor's have in common.

import { Desk } from "./desk.js";
import { button, byId, h, render } from "./dom.js";
import { called, clock, counted, duration, number, sentence } from "./format.js";
import { alarms, tiles, trend, voltages } from "./gauges.js";
import { acknowledgeAll, alarmList } from "./operations/alarms.js";
import { Sheets } from "./sheets/sheets.js";

const SPEEDS = [1, 10, 30, 60, 120, 300, 600, 1800];
const VIEWS = { map: "Map", both: "Both", diagram: "One-line" };
const MOST_SUGGESTED = 200;
const FINDABLE = {
  bus: "bus",
  line: "line",
  node: "gas node",
  pipe: "pipe",
  pump: "pump",
  road: "road",
  crew: "crew",
  unit: "unit",
  generator: "generator",
};

/** `drawOwn` draws the page's own parts, and `keys` gives its own shortcuts. */
export async function openScreen({ token, drawOwn, keys }) {
  const desk = new Desk(await (await fetch("/api/layout")).json(), token, draw);
  const sheets = new Sheets(desk);

  function draw() {
    if (!desk.state) return;
    document.body.classList.toggle("studying", desk.isStudying);
    sheets.draw();
    render(byId("views"), views(desk));
    render(byId("clock"), clockFace(desk));
    render(byId("tiles"), tiles(desk));
    render(byId("alarms"), desk.isStudying ? alarms(desk) : alarmList(desk));
    render(byId("acknowledge"), acknowledgeAll(desk));
    render(byId("trend"), trend(desk));
    render(byId("voltages"), voltages(desk));
    render(byId("notice"), notice(desk));
    drawOwn(desk);
  }

  desk.onSelect = () => sheets.revealSelected();
  const zooms = {
    "+": () => sheets.zoomBy(1.5),
    "-": () => sheets.zoomBy(1 / 1.5),
    0: () => sheets.reset(),
  };
  for (const control of document.querySelectorAll("[data-zoom]"))
    control.onclick = zooms[control.dataset.zoom];
  for (const box of document.querySelectorAll("[data-layer]")) {
    box.parentElement.hidden = box.dataset.layer === "gas" && !desk.layout.gas_nodes.length;
    box.onchange = () =>
      desk.change({ layers: { ...desk.layers, [box.dataset.layer]: box.checked } });
  }
  byId("gas-key").hidden = !desk.layout.gas_nodes.length;
  byId("credit").hidden = !desk.layout.is_from_osm;
  setUpFinding(desk);
  listenForKeys({
    ...zooms,
    "=": zooms["+"],
    p: () => toggleClock(desk),
    n: () => desk.ask("skip"),
    "/": () => byId("find").focus(),
    Escape: () => desk.change({ selected: null, notice: null }),
    ...keys?.(desk),
  });
  desk.watch();
  return desk;
}

/** `calls` gives, by tab, what waits there to be done. */
export function tabs(desk, names, calls = {}) {
  return names.map((name) =>
    button(name, () => desk.change({ tab: name }), {
      "aria-pressed": desk.tab === name,
      class: calls[name] && "calls",
      title: calls[name],
    }),
  );
}

const views = (desk) =>
  Object.entries(VIEWS).map(([view, name]) =>
    button(name, () => desk.change({ view }), { "aria-pressed": desk.view === view }),
  );

const toggleClock = (desk) => desk.ask(desk.state.is_running ? "pause" : "resume");

function clockFace(desk) {
  const { state, layout } = desk;
  const disabled = state.is_over || (state.is_clock_locked && !desk.token);
  const title = disabled ? "The instructor runs the clock" : null;
  const speeds = [...new Set([...SPEEDS, state.speed])].sort((a, b) => a - b);
  const setSpeed = (event) => desk.ask("speed", { speed: Number(event.target.value) });
  return [
    h("b.time", { role: "timer" }, clock(state.time_h)),
    h(
      "span.phase",
      {},
      h("b", {}, state.is_over ? "Ended" : state.is_running ? "Running" : "Paused"),
      phase(state, layout),
    ),
    button(
      [
        h("span", { "aria-hidden": true }, state.is_running ? "❚❚ " : "▶ "),
        state.is_running ? "Pause" : "Run",
      ],
      () => toggleClock(desk),
      {
        class: ["run", !state.is_running && "primary"].filter(Boolean).join(" "),
        disabled,
        title: title ?? "Run or pause the clock (P)",
      },
    ),
    h(
      "select",
      { key: state.speed, "aria-label": "Speed", onchange: setSpeed, disabled, title },
      speeds.map((speed) =>
        h("option", { value: speed, selected: speed === state.speed }, `${speed}×`),
      ),
    ),
    button("Next event", () => desk.ask("skip"), {
      disabled,
      title: title ?? "Skip to the next event (N)",
    }),
  ];
}

function phase(state, layout) {
  if (state.time_h < state.storm_arrives_h)
    return `gales in ${duration(state.storm_arrives_h - state.time_h)}`;
  if (state.time_h < 0) return `storm${state.wind_ms ? `, wind ${number(state.wind_ms)} m/s` : ""}`;
  return `ends at ${clock(layout.end_h)}`;
}

function notice(desk) {
  if (desk.isOffline)
    return h(
      "div.card.bad",
      {},
      h("b", {}, "▲ The server does not answer. "),
      "The drill goes on from here when it is back.",
    );
  if (!desk.notice) return null;
  const { reason, remedy, points } = desk.notice;
  return h(
    "div.card.bad",
    {},
    h(
      "p",
      {},
      h("b", {}, "▲ Refused. "),
      sentence(reason),
      " ",
      remedy,
      points > 0 && ` An unsafe attempt costs ${points} points.`,
    ),
    button("Dismiss", () => desk.change({ notice: null })),
  );
}

function setUpFinding(desk) {
  const things = new Map(
    Object.entries(FINDABLE).flatMap(([kind, noun]) =>
      [...desk.layout[kind].keys()].map((name) => [called(noun, name), [kind, name]]),
    ),
  );
  const names = { things: [...things.keys()], "bus-names": [...desk.layout.bus.keys()] };
  const suggest = (list, typed = "") => {
    const fitting = names[list].filter((name) => name.toLowerCase().includes(typed.toLowerCase()));
    render(
      byId(list),
      fitting.slice(0, MOST_SUGGESTED).map((value) => h("option", { value })),
    );
  };
  Object.keys(names).forEach((list) => suggest(list));
  document.addEventListener("input", ({ target }) => {
    if (names[target.list?.id]?.length > MOST_SUGGESTED) suggest(target.list.id, target.value);
  });
  byId("find").onchange = async ({ target }) => {
    const typed = target.value.trim();
    const found = things.get(typed) ?? [...things.values()].find(([, name]) => name === typed);
    if (!found) return;
    target.value = "";
    await desk.select(...found);
    byId("inspector").focus();
  };
}

function listenForKeys(keys) {
  document.addEventListener("keydown", (event) => {
    const isTyping =
      event.target.matches("input, select, textarea") || document.querySelector("dialog[open]");
    if (
      isTyping ||
      event.ctrlKey ||
      event.metaKey ||
      event.altKey ||
      event.repeat ||
      !keys[event.key]
    )
      return;
    if (event.key !== "Escape") event.preventDefault(); // which must still close the key
    keys[event.key]();
  });
}

/** Ask before ending the drill, which cannot be taken back. */
export function finishButton(desk) {
  byId("end-drill").onclick = () => desk.ask("finish");
  const disabled = desk.state.is_over || (desk.state.is_clock_locked && !desk.token);
  const confirm = () => {
    const { unserved_kw, faults } = desk.live;
    const left = [
      unserved_kw > 0 && `${number(unserved_kw)} kW still dark`,
      faults.length > 0 && `${counted(faults.length, "repair")} not done`,
    ].filter(Boolean);
    render(byId("unfinished"), left.length > 0 && h("b", {}, `▲ ${left.join(", and ")}.`));
    byId("confirm").showModal();
  };
  return button("Finish", confirm, { disabled });
}
