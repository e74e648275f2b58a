// One sheet, the map or the diagram: zooming and panning it by mouse, touch or keyboard.

import { distance, distanceTo } from "./geometry.js";

const MOST_ZOOM = 120;
const REACH = 7;
const BEYOND = 0.6; // of its size: how far outside the box things are drawn, ready for a pan
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  zoom = 1;
  #pan = [0, 0];
  #box = [0, 0];
  #drawnAt = [0, 0];

  /** `project(box, zoom)` places things. `redraw` is called whenever `sight` has changed. */
  constructor(svg, project, redraw) {
    Object.assign(this, { svg, project, redraw });
    new ResizeObserver(() => this.zoomBy(1)).observe(svg.parentElement);
    svg.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    svg.addEventListener("pointerdown", (event) => this.#drag(event));
    svg.addEventListener("keydown", (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      this.#move(...ARROWS[event.key].map((sign) => sign * 60));
    });
  }

  get isShown() {
    return Boolean(this.sight) && this.#box[0] > 0;
  }

  /** The point `about`, in pixels from the middle of the box, stays where it is. */
  zoomBy(factor, about = [0, 0]) {
    const zoom = Math.min(Math.max(this.zoom * factor, 0.5), MOST_ZOOM);
    const { width, height } = this.svg.getBoundingClientRect();
    this.#pan = this.#pan.map(
      (pan, axis) => about[axis] + ((pan - about[axis]) * zoom) / this.zoom,
    );
    [this.zoom, this.#box] = [zoom, [width, height]];
    if (!width) return;
    this.places = this.project(this.#box, zoom);
    this.#move(0, 0, true);
  }

  /** Zoom about a point of the drawing, if that is in sight, and else about the middle. */
  zoomAt(factor, point) {
    const about = point && this.#isInSight(point) && point.map((at, axis) => at + this.#pan[axis]);
    this.zoomBy(factor, about || [0, 0]);
  }

  reset() {
    this.#pan = [0, 0];
    this.zoomBy(1 / this.zoom);
  }

  /** Pan, if a point is out of sight. */
  reveal(point) {
    if (this.#isInSight(point)) return;
    this.#pan = point.map((at) => -at);
    this.#move(0, 0);
  }

  /** The bus, line, pipe or road under the pointer, among those of these kinds. */
  thingAt(event, kinds) {
    const point = this.#fromMiddle(event).map((at, axis) => at - this.#pan[axis]);
    for (const kind of kinds) {
      const measure = kind === "bus" ? distance : distanceTo;
      let [least, nearest] = [kind === "bus" ? Math.min(REACH, this.places.spacing / 4) : REACH];
      for (const [name, place] of this.sight[kind]) {
        const gap = measure(place, point);
        if (gap < least) [least, nearest] = [gap, { kind, name }];
      }
      if (nearest) return nearest;
    }
  }

  #isInSight(point) {
    return point.every((at, axis) => Math.abs(at + this.#pan[axis]) < this.#box[axis] / 2 - 20);
  }

  #move(dx, dy, isNew = false) {
    this.#pan = [this.#pan[0] + dx, this.#pan[1] + dy];
    const [x, y] = this.#pan.map((pan, axis) => this.#box[axis] / 2 + pan);
    this.svg.firstElementChild.setAttribute("transform", `translate(${x} ${y})`);
    const isPastDrawn = (pan, axis) =>
      Math.abs(pan - this.#drawnAt[axis]) > BEYOND * this.#box[axis];
    if (!isNew && !this.#pan.some(isPastDrawn)) return;
    this.#drawnAt = this.#pan;
    this.sight = this.#look();
    this.redraw();
  }

  /** What lies in or near the box. Nothing else is drawn. */
  #look() {
    const [[x, y], [width, height]] = [this.#pan, this.#box.map((size) => size * (0.5 + BEYOND))];
    const sides = ([a, b]) =>
      (a + x < -width) |
      ((a + x > width) << 1) |
      ((b + y < -height) << 2) |
      ((b + y > height) << 3);
    const crosses = (course) => !course.reduce((all, point) => all & sides(point), 15);
    const has = (point) => !sides(point);
    const kept = (kind, test) => [...this.places[kind]].filter(([, place]) => test(place));
    return {
      has,
      bus: kept("bus", has),
      node: kept("node", has),
      line: kept("line", crosses),
      pipe: kept("pipe", crosses),
      road: kept("road", crosses),
    };
  }

  #fromMiddle(event) {
    const box = this.svg.getBoundingClientRect();
    return [event.clientX - box.x - box.width / 2, event.clientY - box.y - box.height / 2];
  }

  #wheel(event) {
    event.preventDefault();
    const factor = Math.exp(-Math.max(-120, Math.min(event.deltaY, 120)) / 400);
    this.zoomBy(factor, this.#fromMiddle(event));
  }

  #drag(start) {
    let last = start;
    this.hasDragged = false;
    this.svg.onpointermove = (event) => {
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (!event.buttons || (last === start && Math.hypot(dx, dy) < 5)) return;
      this.svg.setPointerCapture(event.pointerId); // which keeps the release from a symbol
      this.hasDragged = true;
      this.#move(dx, dy);
      last = event;
    };
    this.svg.onpointerup = () => (this.svg.onpointermove = null);
  }
}
