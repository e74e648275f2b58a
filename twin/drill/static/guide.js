// A drill's guide: one step at a time, with a ring around the thing to click.

import { button, byId, h } from "./dom.js";

const holds = (order, op, line) => order.some((step) => step.op === op && step.line === line);

/** What the trainee has only to look at or to note down. */
const ON_SCREEN = {
  read: () => false,
  selected: ({ selected }, line) => selected?.kind === "line" && selected.name === line,
  studying: (desk) => desk.isStudying,
  studied: (desk, line) => desk.isStudying && holds(desk.order, "close", line),
};
/** What changes the network. It counts however the trainee got there. */
const FOR_REAL = {
  crew_sent: ({ live }, line) =>
    live.repaired.includes(line) ||
    live.crews.some(({ job, route }) => job === line || route.includes(line)),
  closed: ({ live }, line) => !live.open.has(line),
  open: ({ live }, line) => live.open.has(line),
  repaired: ({ live }, line) => live.repaired.includes(line),
};

function stepNow(desk) {
  const steps = desk.layout.guide;
  const isDone = ({ until, line }) => (FOR_REAL[until] ?? ON_SCREEN[until])(desk, line);
  for (let at = desk.guideStep; at < steps.length; at++) {
    const real = steps.findIndex((step, index) => index >= at && FOR_REAL[step.until]);
    if (real >= 0 && isDone(steps[real])) at = real;
    else if (!isDone(steps[at])) return at;
  }
  return steps.length;
}

export function guide(desk) {
  const steps = desk.layout.guide;
  if (desk.state.time_h < desk.guideTime) desk.keep({ guideStep: 0 }); // a rewind
  desk.keep({ guideStep: stepNow(desk), guideTime: desk.state.time_h });
  const [at, step] = [desk.guideStep, steps[desk.guideStep]];
  if (!step) return null;
  const goTo = (guideStep) => () => desk.change({ guideStep });
  return h(
    "div.card.guide",
    {},
    h(
      "h2",
      {},
      `Step ${at + 1} of ${steps.length}`,
      button("Close the guide", goTo(steps.length), { class: "link" }),
    ),
    h("p", {}, step.text),
    step.press &&
      step.line &&
      h("p.astray", {}, `Click the ring on ${step.line} to see that button.`),
    step.until === "read" && !step.press && button("Next", goTo(at + 1), { class: "primary" }),
  );
}

/** After drawing. If the button to press is out of sight, the line that shows it gets the ring. */
export function ringTarget(desk) {
  const step = desk.layout.guide[desk.guideStep];
  const buttons = [...document.querySelectorAll("body > :not(dialog) button")];
  const pressed = step?.press && buttons.filter((each) => each.textContent.startsWith(step.press));
  const things = step?.line && [...document.querySelectorAll("[data-thing], [data-device]")];
  const isTheLine = ({ dataset }) => (dataset.thing ?? dataset.device) === `line ${step.line}`;
  const targets = pressed?.length ? pressed : (things?.filter?.(isTheLine) ?? []);
  byId("advice").classList.toggle("astray", !pressed?.length);
  for (const element of document.querySelectorAll("[data-ringed]")) {
    if (!targets.includes(element)) element.removeAttribute("data-ringed");
  }
  for (const element of targets) element.setAttribute("data-ringed", "");
}
