// The instructor's page: the trainees' picture, with the truth and the means to change it.

import { button, byId, field, form, h, render } from "./dom.js";
import { clock } from "./format.js";
import * as editing from "./editor.js";
import { log } from "./gauges.js";
import { inspector } from "./inspector.js";
import { LISTS, group, people } from "./lists.js";
import { finishButton, openScreen, tabs } from "./screen.js";

const ADVICE =
  "Select a line or a pipe to break it, a road to close it, a pump to trip it, or a bus to cut its link.";

function incident(desk, label, target, timeKey, timeLabel, hours = "") {
  if (editing.isEditing(desk))
    return editing.adding(desk, label, target, timeKey, timeLabel, hours);
  const inject = ({ time }) =>
    desk.ask("inject", { incident: { ...target, [timeKey]: Number(time) || undefined } });
  const time = field(timeLabel, {
    type: "number",
    name: "time",
    min: 0.01,
    step: "any",
    value: hours,
    placeholder: timeKey === "for_h" ? "for good" : "as usual",
  });
  return form(label, inject, time, h("button.danger", { disabled: desk.state.is_over }, label));
}

const fault = (desk, label, name) =>
  incident(desk, label, { op: "inject_fault", fault: name }, "repair_h", "Repair, h");
const closure = (desk, label, road) =>
  incident(desk, label, { op: "close_road", road }, "for_h", "For, h");

const ACTIONS = {
  line(desk, name) {
    const { from_bus, to_bus } = desk.layout.line.get(name);
    const joins = (road) =>
      [road.from_node, road.to_node].every((end) => end === from_bus || end === to_bus);
    const beside = desk.layout.roads.find(joins);
    return [
      fault(desk, "Break this line", name),
      beside && closure(desk, "Close the road beside it", beside.name),
    ];
  },
  pipe: (desk, name) => fault(desk, "Break this pipe", `gas:${name}`),
  pump: (desk, pump) => [
    incident(desk, "Trip this pump", { op: "trip_pump", pump }, "for_h", "For, h", 1),
    fault(desk, "Break this pump", `gas:${pump}`),
  ],
  road: (desk, road) => closure(desk, "Close this road", road),
  bus: (desk, bus) => incident(desk, "Cut its link", { op: "cut_link", bus }, "for_h", "For, h"),
};

const PAGES = {
  Drill: truth,
  Rewind: rewinding,
  Edit: editing.editor,
  Work: LISTS.Work,
  Sources: LISTS.Sources,
  Goals: LISTS.Goals,
};

const desk = await openScreen({
  token: new URLSearchParams(location.search).get("token"),
  drawOwn(desk) {
    const { state } = desk;
    render(
      byId("tools"),
      button("Lock the clock", () => desk.ask("lock", { locked: !state.is_clock_locked }), {
        "aria-pressed": state.is_clock_locked,
        title: "Keep trainees from running the clock and from ending the drill",
      }),
      state.is_over ? h("a.button.primary", { href: "/debrief" }, "Debrief") : finishButton(desk),
    );
    render(byId("tabs"), tabs(desk, Object.keys(PAGES)));
    render(byId("list"), PAGES[desk.tab](desk));
    const isEditing = editing.isEditing(desk);
    if (desk.tab === "Edit" && !desk.draft) editing.beginDraft(desk);
    document.body.classList.toggle("editing", isEditing);
    render(
      byId("inspector"),
      inspector(desk, ACTIONS, isEditing ? editing.ADVICE : ADVICE),
      isEditing && desk.selected && h("div.actions.drafted", {}, editing.entriesHere(desk)),
    );
    const back = ({ time_h }) =>
      button("Rewind", () => desk.ask("rewind", { time_h }), {
        class: "link",
        "aria-label": `Rewind to ${clock(time_h)}`,
      });
    render(byId("journal"), h("h2", {}, "Log"), h("ul.lines", { tabindex: 0 }, log(desk, back)));
  },
});
desk.draftMarks = () => editing.isEditing(desk) && editing.draftMarks(desk);
if (!desk.selected && desk.tab === "Work") desk.change({ tab: "Drill" });

function truth(desk) {
  const [{ instructor }, { code }] = [desk.state, document.body.dataset];
  const hidden = (name) => button(name, () => desk.select("line", name));
  const coming = ({ time_h, text }) =>
    h("p.goal", {}, h("b.soft", {}, clock(time_h)), h("span", {}, text));
  const orNone = (rows, none) => (rows.length ? rows : [h("p.soft", {}, none)]);
  return [
    group("Trainees", [
      orNone(people(desk.state), "Nobody is in the room."),
      h(
        "p",
        {},
        h(
          "small",
          {},
          `They join at ${location.origin}/join`,
          code && [", with the code ", h("b", {}, code)],
        ),
      ),
    ]),
    group(
      "Hidden from them",
      orNone(
        instructor.hidden.length ? [h("p.chips", {}, instructor.hidden.map(hidden))] : [],
        "No damage is hidden.",
      ),
    ),
    group(
      "Still to come",
      orNone(instructor.coming.map(coming), "The drill holds no more surprises."),
    ),
  ];
}

function rewinding(desk) {
  const { instructor, start_h } = desk.state;
  const rewind = ({ moment }) => {
    const [, sign, hours, minutes] = moment.match(/([-−]?)(\d+):(\d\d)/);
    desk.ask("rewind", { time_h: (sign ? -1 : 1) * (Number(hours) + minutes / 60) });
  };
  const keep = ({ label }, element) => desk.ask("snapshot", { label }).then(() => element.reset());
  const snapshot = ({ label, time_h }, index) =>
    h(
      "div.offer",
      {},
      h("span", {}, h("b", {}, clock(time_h)), ` ${label}`),
      button("Restore", () => desk.ask("restore", { snapshot: index }), {
        "aria-label": `Restore ${label}`,
      }),
    );
  return [
    group("Rewind", [
      form(
        "rewind",
        rewind,
        field("To, h:mm", {
          name: "moment",
          required: true,
          pattern: String.raw`[\-−]?\d+:[0-5]\d`,
          value: clock(start_h),
        }),
        h("button", {}, "Rewind"),
      ),
    ]),
    group("Snapshots", [
      form(
        "snapshot",
        keep,
        field("Name", { name: "label", required: true, maxlength: 60, autocomplete: "off" }),
        h("button", {}, "Take snapshot"),
      ),
      instructor.snapshots.map(snapshot).reverse(),
    ]),
  ];
}
