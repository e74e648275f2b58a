// The instructor's Edit tab: a drill's faults and surprises, set on the map and saved as a file.

import { button, field, form, h } from "./dom.js";
import { called, clock, duration, jobName, sentence } from "./format.js";
import { group, longGroup } from "./lists.js";
import { faultTarget } from "./model.js";

const SURPRISES = {
  inject_fault: (layout, { fault }) => [
    faultTarget(layout, fault),
    "hidden-fault",
    `Fault on ${jobName(fault)}`,
  ],
  close_road: (_, { road }) => [
    { kind: "road", name: road },
    "no-entry",
    `${called("Road", road)} closes`,
  ],
  trip_pump: (_, { pump }) => [
    { kind: "pump", name: pump },
    "pump-off",
    `${called("Pump", pump)} trips`,
  ],
  cut_link: (_, { bus }) => [
    { kind: "bus", name: bus },
    "no-link",
    `${called("Bus", bus)} loses its link`,
  ],
};

export const ADVICE =
  "Select a line or a pipe to add a fault, or a road, a pump or a bus to add a surprise. Nothing here changes the drill that is under way.";

export const isEditing = (desk) => desk.tab === "Edit" && Boolean(desk.draft);

/** Take up the drill as it stands. */
export async function beginDraft(desk) {
  if (desk.isFetchingDraft) return;
  desk.isFetchingDraft = true;
  if (await desk.ask("draft")) desk.change({ draft: desk.answer.draft, saved: null });
  desk.isFetchingDraft = false;
}

const edit = (desk, changes) => desk.change({ draft: { ...desk.draft, ...changes }, saved: null });

/** Each fault and surprise: where it is, its symbol and words, and how to remove it. */
function entries(desk) {
  const { layout, draft } = desk;
  const entry = (list, item, time_h, hours, [target, shape, text]) => ({
    target,
    shape,
    time_h,
    text: text + (hours ? `, ${duration(hours)}` : ""),
    remove: () => edit(desk, { [list]: draft[list].filter((other) => other !== item) }),
  });
  return [
    ...draft.faults.map((fault) => {
      const [target, later, text] = SURPRISES.inject_fault(layout, { fault: fault.name });
      const shape = fault.time_h > 0 ? later : "fault";
      return entry("faults", fault, fault.time_h, fault.repair_h, [target, shape, text]);
    }),
    ...draft.surprises.map((each) =>
      entry(
        "surprises",
        each,
        each.time_h,
        each.repair_h ?? each.for_h,
        SURPRISES[each.op](layout, each),
      ),
    ),
  ].sort((a, b) => a.time_h - b.time_h);
}

export const draftMarks = (desk) =>
  entries(desk).map(({ target, shape, text, time_h }, index) => ({
    ...target,
    shape,
    role: index,
    tab: true,
    isSure: true,
    label: `${text}, at ${clock(time_h)}`,
    text: time_h > 0 && h("text.when", { y: -12 }, clock(time_h)),
  }));

const row =
  (desk) =>
  ({ target, text, time_h, remove }) =>
    h(
      "div.offer",
      {},
      h(
        "span",
        {},
        h("b.soft", {}, `${clock(time_h)} `),
        button(text, () => desk.select(target.kind, target.name), { class: "link" }),
      ),
      button("Remove", remove, { "aria-label": `Remove: ${text}` }),
    );

export function editor(desk) {
  const { draft, saved } = desk;
  if (!draft) return null;
  const typed =
    (key) =>
    ({ target }) =>
      edit(desk, { [key]: target.value });
  const save = async (opens) => {
    const overwrite = draft.title === desk.savedTitle;
    if (await desk.ask("save", { draft: desk.draft, overwrite, fresh: opens }))
      desk.change({ saved: desk.answer.saved, savedTitle: draft.title });
  };
  return [
    group("The drill", [
      h("p", {}, field("Title", { value: draft.title, maxlength: 80, oninput: typed("title") })),
      h(
        "p",
        {},
        h(
          "label",
          {},
          "Briefing",
          h("textarea", { rows: 3, oninput: typed("briefing") }, draft.briefing),
        ),
      ),
      h(
        "p",
        {},
        button("Save and open", () => save(true), {
          class: "primary",
          title: "Everyone in the room moves to it",
        }),
        button("Save", () => save(false)),
        button("Undo all", () => desk.change({ draft: null })),
        saved &&
          h(
            "small",
            { role: "status" },
            sentence(`saved as ${saved}, and listed among the drills`),
          ),
      ),
    ]),
    longGroup(desk, "Faults and surprises", entries(desk), row(desk)),
  ];
}

/** The controls for a selected thing: what the draft holds for it, and a form to add more. */
export function adding(desk, label, incident, hoursKey, hoursLabel, hours = "") {
  const add = ({ at, hours: typed }) => {
    const [whole, minutes] = at.split(":").map(Number);
    const [time_h, lasts] = [whole + minutes / 60, { [hoursKey]: Number(typed) || undefined }];
    if (incident.op !== "inject_fault" || time_h > 0)
      return edit(desk, {
        surprises: [...desk.draft.surprises, { time_h, ...incident, ...lasts }],
      });
    const others = desk.draft.faults.filter(({ name }) => name !== incident.fault);
    edit(desk, { faults: [...others, { name: incident.fault, time_h, ...lasts }] });
  };
  return form(
    `add ${label}`,
    add,
    field("At, h:mm", {
      name: "at",
      value: "0:00",
      required: true,
      pattern: String.raw`\d+:[0-5]\d`,
    }),
    field(hoursLabel, { type: "number", name: "hours", min: 0.01, step: "any", value: hours }),
    h("button", {}, label),
  );
}

export const entriesHere = (desk) =>
  entries(desk)
    .filter(
      ({ target }) => target.kind === desk.selected.kind && target.name === desk.selected.name,
    )
    .map(row(desk));
