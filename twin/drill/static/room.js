// The trainee's page.

import { button, byId, h, render } from "./dom.js";
import { counted, sentence } from "./format.js";
import { log } from "./gauges.js";
import { guide, ringTarget } from "./guide.js";
import { inspector } from "./inspector.js";
import { LISTS } from "./lists.js";
import { writeRow } from "./operations/clearances.js";
import { operationCalls, operationLists } from "./operations/lists.js";
import { ACTIONS } from "./operator.js";
import { finishButton, openScreen, tabs } from "./screen.js";

const ADVICE = "Select a fault, a switch, a bus or a vehicle, on the map or in the lists above.";

const toggleStudy = (desk) => desk.study(desk.order, !desk.isStudying);

openScreen({
  keys: (desk) => ({ s: () => toggleStudy(desk) }),
  drawOwn(desk) {
    const { state, layout } = desk;
    render(
      byId("tools"),
      button("Study mode", () => toggleStudy(desk), {
        class: "study",
        "aria-pressed": desk.isStudying,
        title: "Try steps without doing them (S)",
      }),
      button(
        state.is_hint_coming ? "Thinking…" : `Hint (−${counted(layout.hint_points, "point")})`,
        () => askForHint(desk),
        { disabled: state.is_hint_coming },
      ),
      finishButton(desk),
    );
    const lists = { Work: LISTS.Work, ...operationLists(desk), ...LISTS };
    if (!layout.units.length && !layout.generators.length && !layout.pumps.length)
      delete lists.Sources;
    render(byId("tabs"), tabs(desk, Object.keys(lists), operationCalls(desk)));
    render(byId("list"), (lists[desk.tab] ?? lists.Work)(desk));
    const advice =
      state.time_h < state.storm_arrives_h
        ? "Select a bus to stage a storage unit on it, before the gales arrive."
        : ADVICE;
    render(byId("inspector"), inspector(desk, ACTIONS, advice));
    render(
      byId("journal"),
      desk.isStudying
        ? order(desk)
        : [h("h2", {}, "Log"), h("ul.lines", { key: "log", tabindex: 0 }, log(desk))],
    );
    showNewStep(desk);
    render(byId("advice"), guide(desk), hint(desk));
    ringTarget(desk);
  },
});

function order(desk) {
  const steps = desk.state.study?.steps ?? [];
  const isSound =
    steps.length > 0 && steps.length === desk.order.length && steps.every((step) => !step.refusal);
  const breaksALimit = desk.picture.alarms.length > 0 || steps.some((step) => step.breach);
  const commit = async () => {
    const open = desk.live.operations.orders.length;
    if (!(await desk.ask("order", { commands: desk.order, study: [] }))) return;
    // The steps that wait for a switcher have become a written order.
    if (desk.live.operations.orders.length > open) desk.change({ tab: "Orders" });
    await desk.study([], false);
  };
  const line = ({ text, refusal, clipped, breach }, index) =>
    h(
      "li",
      { class: refusal ? "bad" : clipped || breach ? "warn" : "good" },
      h("time", {}, index + 1),
      h("i", {}, refusal ? "✗" : clipped || breach ? "▲" : "✓"),
      h(
        "span",
        {},
        text,
        refusal && h("small", {}, `Would be refused: ${refusal}.`),
        clipped && h("small", {}, sentence(clipped)),
        breach && h("small", {}, `Until a later step, ${breach}. Change the order.`),
      ),
      button("Remove", () => desk.study(desk.order.toSpliced(index, 1)), {
        class: "link",
        "aria-label": `Remove step ${index + 1}`,
      }),
    );
  return [
    h(
      "h2",
      {},
      "Switching order",
      h(
        "span",
        {},
        button("Clear", () => desk.study([]), { disabled: !desk.order.length }),
        button(breaksALimit && isSound ? "Carry out anyway" : "Carry out", commit, {
          class: "primary",
          disabled: !isSound,
        }),
      ),
    ),
    h(
      "ul.lines",
      { key: "order" },
      steps.length
        ? [steps.map(line), writeRow(desk, isSound)]
        : h(
            "li.soft",
            {},
            "Operate anything as usual. It is noted here, and the map shows what would happen.",
          ),
    ),
  ];
}

/** A long order scrolls, so that the step just added is in sight, with its verdict. */
function showNewStep(desk) {
  const steps = (desk.isStudying && desk.state.study?.steps.length) || 0;
  const list = byId("journal").lastElementChild;
  if (steps > desk.stepsShown) list.scrollTop = list.scrollHeight;
  desk.stepsShown = steps;
}

/** If nothing has changed, the last hint comes again, free of charge. */
async function askForHint(desk) {
  if (await desk.ask("hint")) desk.change({ hintsRead: Math.max(desk.state.hints.length - 1, 0) });
}

function hint(desk) {
  const { hints, hint_failure } = desk.state;
  if (hint_failure)
    return h("div.card.bad", {}, `No hint could be made, and none is charged: ${hint_failure}`);
  desk.hintsRead = Math.min(desk.hintsRead, hints.length); // a rewind takes hints back
  if (desk.hintsRead === hints.length || desk.state.is_hint_coming) return null;
  const { time, steps, commands, reason } = hints.at(-1);
  const putAway = () => desk.change({ hintsRead: hints.length });
  return h(
    "div.card.hint",
    {},
    h(
      "h2",
      {},
      `Hint at ${time}`,
      h(
        "span",
        {},
        steps.length > 0 &&
          button("Study it", () => desk.study(commands).then(putAway), { class: "primary" }),
        button("Dismiss", putAway),
      ),
    ),
    steps.length > 0 &&
      h(
        "ol",
        {},
        steps.map((step) => h("li", {}, step)),
      ),
    h("p", {}, reason),
  );
}
