// What a trainee can do with each kind of thing. In study mode, `desk.give` only notes it down.

import { button, field, form, h } from "./dom.js";
import { called, duration, jobName } from "./format.js";
import { lineJob } from "./model.js";
import { tagButton } from "./operations/clearances.js";
import { operateButton } from "./operations/switchgear.js";

const MOST_OFFERED = 6;
const PATROLLERS = ["line", "patrol"];

export const ACTIONS = {
  line(desk, name) {
    const { picture } = desk;
    const [isOpen, job] = [picture.open.has(name), lineJob(picture, name)];
    const section = picture.sections.find(({ jobs }) =>
      jobs.includes(picture.patrolOf.get(name)?.name),
    );
    return [
      job && dispatch(desk, [job], job === name ? ["line"] : PATROLLERS),
      h(
        "p",
        { key: "switch" },
        (isOpen || picture.operable.has(name)) &&
          operateButton(desk, name, { class: !job && "primary" }),
        tagButton(desk, name),
        section && button("Patrol the whole section…", () => desk.select("section", section.name)),
      ),
    ];
  },
  section: (desk, name) =>
    desk.picture.section.has(name) &&
    dispatch(desk, desk.picture.section.get(name).jobs, PATROLLERS),
  pipe: gasRepair,
  pump(desk, pump) {
    const fix = ({ ratio }) => desk.give({ op: "set_pump", pump, ratio: Number(ratio) });
    const limits = { min: 1, max: desk.layout.pump.get(pump).max_ratio };
    return [
      gasRepair(desk, pump),
      form(
        "ratio",
        fix,
        figure("Ratio", "ratio", desk.picture.fixedRatio.get(pump) ?? "", limits),
        h("button", {}, "Fix"),
        button("Automatic", () => desk.give({ op: "set_pump", pump })),
      ),
    ];
  },
  node(desk, node) {
    const shed = ({ m3h }) => desk.give({ op: "shed_gas", node, m3h: Number(m3h) });
    return form(
      "shed",
      shed,
      figure("Shed, m³/h", "m3h", desk.picture.shed.get(node) ?? 0, { min: 0 }),
      h("button", {}, "Set"),
    );
  },
  bus(desk, bus) {
    const { units } = desk.picture;
    const here = units.find((unit) => unit.destination === bus);
    if (here)
      return h(
        "p",
        {},
        button(`Go to ${here.name}`, () => desk.select("unit", here.name)),
      );
    const offer = (unit) =>
      h(
        "div.offer",
        { key: unit.name },
        h(
          "span",
          {},
          h("b", {}, unit.name),
          drive(desk, unit.name),
          unit.destination && `, from ${called("bus", unit.destination)}`,
        ),
        button(
          unit.destination ? "Move here" : desk.state.time_h < 0 ? "Stage here" : "Send here",
          () => desk.give({ op: "send_storage", unit: unit.name, bus }),
          { "aria-label": `Send ${unit.name} here` },
        ),
      );
    const isTaken = (unit) => Boolean(unit.destination);
    const movable = units.filter((unit) => unit.may_move);
    return movable.toSorted((a, b) => isTaken(a) - isTaken(b)).map(offer);
  },
  crew(desk, crew) {
    const { route } = desk.picture.crew.get(crew);
    const without = (job) => route.filter((other) => other !== job);
    const stop = (job, index) =>
      h(
        "div.offer",
        { key: job },
        h("span", {}, `${index + 1}. `, h("b", {}, jobName(job))),
        index > 0 &&
          button("Sooner", () => send(desk, crew, without(job).toSpliced(index - 1, 0, job)), {
            "aria-label": `Do ${jobName(job)} sooner`,
          }),
        button("Drop", () => send(desk, crew, without(job)), {
          "aria-label": `Drop ${jobName(job)}`,
        }),
      );
    return route.length
      ? route.map(stop)
      : h("p.soft", {}, "Select a fault or a section to send this crew there.");
  },
  unit(desk, unit) {
    const [status, rated] = [desk.picture.unit.get(unit), desk.layout.unit.get(unit)];
    const move = ({ bus }) => desk.give({ op: "send_storage", unit, bus });
    return [
      status.bus &&
        setPoints(desk, { unit }, status, rated, [-rated.max_charge_kw, rated.max_p_kw]),
      status.may_move &&
        form(
          "move",
          move,
          field("To bus", { name: "bus", list: "bus-names", required: true, autocomplete: "off" }),
          h("button", {}, "Send"),
        ),
    ];
  },
  generator(desk, generator) {
    const status = desk.picture.generator.get(generator);
    return setPoints(
      desk,
      { generator },
      status,
      desk.layout.generator.get(generator),
      status.range_kw,
    );
  },
};

const send = (desk, crew, route) => desk.give({ op: "send_crew", crew, route });

const figure = (label, name, value, limits) =>
  field(label, { type: "number", name, value, step: "any", required: true, ...limits });

function drive(desk, vehicle) {
  if (!Object.hasOwn(desk.state.drive_h, vehicle)) return null;
  const hours = desk.state.drive_h[vehicle];
  return hours === null ? " no open road" : ` ${duration(hours)} away`;
}

function gasRepair(desk, name) {
  return desk.picture.fault.has(`gas:${name}`) && dispatch(desk, [`gas:${name}`], ["gas"]);
}

function dispatch(desk, wanted, skills) {
  const crews = desk.picture.crews.filter((crew) =>
    skills.includes(desk.layout.crew.get(crew.name).skill),
  );
  const jobs = wanted.filter((job) => crews.every((crew) => crew.job !== job));
  const isSeenTo = jobs.every((job) => crews.some((crew) => crew.route.includes(job)));
  if (!crews.length) return h("p.soft", {}, "No crew has the skill for this.");
  return (
    jobs.length > 0 &&
    nearest(desk, crews, jobs).map(({ name, route, job: present }) => {
      const others = route.filter((job) => !jobs.includes(job));
      const offer = (label, newRoute, kind) =>
        button(label, () => send(desk, name, newRoute), {
          key: label,
          class: kind,
          "aria-label": `${label}: ${name}`,
        });
      const isOnRoute = jobs.every((job) => route.includes(job));
      return h(
        "div.offer",
        { key: name },
        h("span", {}, h("b", {}, name), drive(desk, name)),
        !(isOnRoute && jobs.includes(route[0])) &&
          offer(
            present ? "Send next" : "Send now",
            [...jobs, ...others],
            !route.length && !present && !isSeenTo && "primary",
          ),
        isOnRoute
          ? offer("Drop", others)
          : others.length > 0 && offer("Queue", [...others, ...jobs]),
      );
    })
  );
}

/** Of a large fleet: whoever has the job, then the idle crews, the nearest first. */
function nearest(desk, crews, jobs) {
  if (crews.length <= MOST_OFFERED) return crews;
  const rank = ({ route, job }) => (route.includes(jobs[0]) ? 0 : route.length || job ? 2 : 1);
  const away = ({ name }) => desk.state.drive_h[name] ?? 1e9;
  return crews.toSorted((a, b) => rank(a) - rank(b) || away(a) - away(b)).slice(0, MOST_OFFERED);
}

function setPoints(desk, source, { setting }, rated, [least, most]) {
  const give = (output) => desk.give({ op: "set_output", ...source, ...output });
  const [min, max] = [Math.ceil(least - 1e-6), Math.floor(most + 1e-6)];
  return [
    form(
      `output ${setting?.p_kw} ${setting?.q_kvar}`,
      ({ p, q }) => give({ p_kw: Number(p), q_kvar: Number(q) }),
      figure(`kW, ${min} to ${max}`, "p", Math.round(setting?.p_kw ?? Math.max(min, 0)), {
        min,
        max,
      }),
      figure("kvar", "q", Math.round(setting?.q_kvar ?? 0), {
        min: -rated.max_q_kvar,
        max: rated.max_q_kvar,
      }),
      h("button.primary", {}, "Set"),
    ),
    h(
      "p",
      { key: "modes" },
      button("Full", () => give({ p_kw: most, q_kvar: rated.max_q_kvar })),
      least < 0 && button("Charge", () => give({ p_kw: least })),
      rated.grid_forming &&
        !setting?.forms_grid &&
        button("Form island", () => give({ forms_grid: true })),
      button(rated.has_engine ? "Stop and refuel" : "Stop", () => give({ on: false }), {
        disabled: !setting,
      }),
    ),
  ];
}
