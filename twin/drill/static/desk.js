// One person's place in the control room: what the server last said, and what they are looking at.

import { indexLayout, indexPicture, lineJob } from "./model.js";

const POLL_MS = 500;
const KEPT = {
  selected: null,
  tab: "Work",
  view: "both",
  isStudying: false,
  order: [],
  hintsRead: 0,
  guideStep: 0,
  guideTime: -1e9,
  draft: null,
};

export class Desk {
  layers = { gas: true, roads: true };
  notice = null;
  isOffline = false;
  #asked = 0;
  #shown = 0;

  /** An instructor's desk has a token. `redraw` is called after each change. */
  constructor(layout, token, redraw) {
    this.layout = indexLayout(layout);
    this.token = token;
    this.redraw = redraw;
    const kept = JSON.parse(sessionStorage.getItem(this.#shelf)) ?? {};
    Object.assign(this, KEPT, kept);
  }

  get #shelf() {
    return `${this.token ? "instructor" : "trainee"} ${this.layout.attempt}`;
  }

  /** The network as it is, or in study mode as the order would leave it. */
  get picture() {
    return (this.isStudying && this.studied) || this.live;
  }

  async watch() {
    for (;;) {
      await this.ask("view");
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  /** Change what this person sees. It is kept over a reload. */
  change(changes) {
    this.keep(changes);
    this.redraw();
  }

  keep(changes) {
    Object.assign(this, changes);
    const kept = Object.keys(KEPT).map((key) => [key, this[key]]);
    sessionStorage.setItem(this.#shelf, JSON.stringify(Object.fromEntries(kept)));
  }

  select(kind, name) {
    this.state.drive_h = {};
    this.change({ selected: { kind, name }, notice: null });
    this.onSelect?.();
    return this.ask("view");
  }

  study(order, isStudying = true) {
    this.change({ order, isStudying, notice: null });
    return this.ask("view");
  }

  /** Give a command; or in study mode add it to the order, where it replaces one that it revises. */
  give(command) {
    if (!this.isStudying) return this.ask("command", { command });
    const subject = ({ op, unit, generator, crew, pump, node, fault }) =>
      JSON.stringify([op, unit, generator, crew, pump, node, fault]);
    const last = this.order.at(-1);
    const isRevision = last && !command.line && subject(last) === subject(command);
    return this.study([...this.order.slice(0, isRevision ? -1 : undefined), command]);
  }

  /** Every answer holds the whole state. True if the server did what was asked. */
  async ask(action, fields = {}) {
    const turn = ++this.#asked;
    let answer;
    try {
      answer = await this.#post(action, fields);
    } catch {
      this.change({ isOffline: true });
      return false;
    }
    this.isOffline = false;
    if (action !== "view" || !answer.ok) this.notice = answer.ok ? null : answer;
    if (answer.state && turn > this.#shown) {
      this.#shown = turn;
      this.#take(answer.state);
    }
    if (action !== "view") this.answer = answer;
    this.redraw();
    return answer.ok;
  }

  async #post(action, fields) {
    const look = {
      attempt: this.layout.attempt,
      name: localStorage.getItem("name") || undefined,
      study: this.isStudying ? this.order : [],
      target: this.#target(),
      edition: this.isOffline ? undefined : this.state?.edition,
    };
    const response = await fetch(`/api/${this.token ? "instructor/" : ""}${action}`, {
      method: "POST",
      headers: {
        "Content-Type": "application/json",
        ...(this.token && { Authorization: `Bearer ${this.token}` }),
      },
      body: JSON.stringify({ ...look, ...fields }),
    });
    if (response.status === 401) location.assign("/join");
    return response.json();
  }

  /** What driving times are wanted for. */
  #target() {
    const { kind, name } = this.selected ?? {};
    const jobs = {
      section: this.live?.section.get(name)?.jobs[0],
      line: this.live && lineJob(this.live, name),
    };
    return { bus: `bus:${name}`, pipe: `gas:${name}`, pump: `gas:${name}`, ...jobs }[kind];
  }

  #take(state) {
    if (state.attempt !== this.layout.attempt)
      return location.assign(this.token ? location.href : "/briefing");
    if (state.is_over && !this.token) return location.assign("/debrief");
    if (!state.picture && state.edition !== this.state?.edition) return; // an answer out of turn
    this.state = state;
    if (state.picture) this.live = indexPicture(this.layout, state.picture);
    this.studied = state.study && indexPicture(this.layout, state.study.picture);
  }
}
