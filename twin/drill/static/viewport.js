// Zooming and panning the map, by mouse, touch or keyboard.

import { fit, project } from "./geometry.js";

const MOST_ZOOM = 60;
const ARROWS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewport {
  zoom = 1;
  #pan = [0, 0];

  /** `redraw` is called whenever `places` has changed. */
  constructor(svg, layout, redraw) {
    Object.assign(this, { svg, layout, redraw });
    this.#project();
    new ResizeObserver(() => this.zoomBy(1)).observe(svg.parentElement);
    svg.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    svg.addEventListener("pointerdown", (event) => this.#drag(event));
    svg.addEventListener("keydown", (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      this.#move(...ARROWS[event.key].map((sign) => sign * 60));
    });
  }

  /** The point `about`, in pixels from the middle of the box, stays where it is. */
  zoomBy(factor, about = [0, 0]) {
    const zoom = Math.min(Math.max(this.zoom * factor, 0.5), MOST_ZOOM);
    this.#pan = this.#pan.map(
      (pan, axis) => about[axis] + ((pan - about[axis]) * zoom) / this.zoom,
    );
    this.zoom = zoom;
    this.#project();
    this.redraw();
  }

  reset() {
    this.#pan = [0, 0];
    this.zoomBy(1 / this.zoom);
  }

  /** Pan, if a point is out of sight. */
  reveal([x, y]) {
    const { width, height } = this.svg.getBoundingClientRect();
    if (
      Math.abs(x + this.#pan[0]) > width / 2 - 20 ||
      Math.abs(y + this.#pan[1]) > height / 2 - 20
    ) {
      this.#pan = [-x, -y];
      this.#move(0, 0);
    }
  }

  #project() {
    const { width, height } = this.svg.getBoundingClientRect();
    this.places = project(this.layout, fit(this.layout, width, height), this.zoom);
    this.#move(0, 0);
  }

  #move(dx, dy) {
    this.#pan = [this.#pan[0] + dx, this.#pan[1] + dy];
    const { width, height } = this.svg.getBoundingClientRect();
    const [x, y] = [width / 2 + this.#pan[0], height / 2 + this.#pan[1]];
    this.svg.firstElementChild.setAttribute("transform", `translate(${x} ${y})`);
  }

  #wheel(event) {
    event.preventDefault();
    const box = this.svg.getBoundingClientRect();
    const about = [event.clientX - box.x - box.width / 2, event.clientY - box.y - box.height / 2];
    this.zoomBy(Math.exp(-Math.max(-120, Math.min(event.deltaY, 120)) / 400), about);
  }

  #drag(start) {
    let last = start;
    this.svg.onpointermove = (event) => {
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (!event.buttons || (last === start && Math.hypot(dx, dy) < 5)) return;
      this.svg.setPointerCapture(event.pointerId); // which also keeps the release from clicking
      this.#move(dx, dy);
      last = event;
    };
    this.svg.onpointerup = () => (this.svg.onpointermove = null);
  }
}
