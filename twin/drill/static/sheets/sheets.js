// The map and the one-line diagram. One drawing serves both; only the places differ.

import { byId, h, render } from "../dom.js";
import { fleet } from "./fleet.js";
import { onDiagram, onMap } from "./geometry.js";
import { changes, halo, pipes, roads, wires } from "./networks.js";
import { labelOf, labels, symbols } from "./symbols.js";
import { kept, pointOf } from "./things.js";
import { Viewport } from "./viewport.js";

export class Sheets {
  constructor(desk) {
    this.desk = desk;
    this.all = [this.#open("map", onMap), this.#open("diagram", onDiagram)];
  }

  get #shown() {
    return this.all.filter((sheet) => sheet.isShown);
  }

  draw() {
    document.querySelector("main").dataset.view = this.desk.view;
    for (const sheet of this.#shown) this.#draw(sheet);
  }

  /** Both sheets zoom towards the selected thing. */
  zoomBy(factor) {
    for (const sheet of this.#shown) sheet.zoomAt(factor, this.#selected(sheet));
  }

  reset() {
    for (const sheet of this.#shown) sheet.reset();
  }

  revealSelected() {
    for (const sheet of this.#shown) {
      if (this.#selected(sheet)) sheet.reveal(this.#selected(sheet));
    }
  }

  #selected(sheet) {
    return this.desk.selected && pointOf(this.desk, sheet, this.desk.selected);
  }

  #open(id, project) {
    const { desk } = this;
    const svg = byId(id);
    const sheet = new Viewport(
      svg,
      (box, zoom) => project(desk.layout, box, zoom),
      () => desk.state && this.#draw(sheet),
    );
    sheet.isMap = id === "map";
    const under = (event) => {
      if (!desk.state || event.target.closest(".thing")) return null;
      const kinds = ["bus", "line", desk.layers.gas && "pipe", desk.layers.roads && "road"];
      const found = sheet.thingAt(event, kinds.filter(Boolean));
      return found?.kind === "pipe" && desk.layout.pump.has(found.name)
        ? { ...found, kind: "pump" }
        : found;
    };
    svg.addEventListener("click", (event) => {
      const found = !sheet.hasDragged && under(event);
      if (found) desk.select(found.kind, found.name);
    });
    svg.addEventListener("mousemove", (event) => {
      const found = !event.buttons && under(event);
      svg.classList.toggle("pointing", Boolean(found));
      svg.parentElement.title = found ? labelOf(desk, found) : "";
    });
    return sheet;
  }

  #draw(sheet) {
    const { desk } = this;
    const { picture, layers, state } = desk;
    sheet.isFirst = sheet.isMap || desk.view === "diagram";
    const part = (name, inputs, make) => kept(sheet, name, [sheet.sight, ...inputs], make);
    const known = [
      picture,
      layers,
      sheet.isFirst,
      String(state.instructor?.hidden),
      desk.tab === "Edit" && desk.draft,
    ];
    render(
      sheet.svg.firstElementChild,
      h("g", {}, layers.roads && part("roads", [], () => roads(sheet))),
      h("g", {}, desk.isStudying && changes(desk, sheet), halo(desk, sheet)),
      h("g", {}, layers.gas && sheet.isMap && part("pipes", [picture], () => pipes(desk, sheet))),
      part("wires", [picture], () => wires(desk, sheet)),
      part("labels", [], () => labels(desk, sheet)),
      part("symbols", known, () => symbols(desk, sheet)),
      h("g", { key: `fleet at ${sheet.places.spacing}` }, fleet(desk, sheet)),
    );
  }
}
