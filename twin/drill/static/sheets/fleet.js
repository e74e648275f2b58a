// Generators and vehicles. They stand on stalks, clear of each other and of open lines.

import { h } from "../dom.js";
import { crewStatus, sourceStatus, unitStatus } from "../model.js";
import { Room } from "./geometry.js";
import { icon, moved, pointOf, thing } from "./things.js";

const STANDS = [
  [0, -21],
  [-29, -21],
  [0, 23],
  [-29, 23],
  [29, -21],
  [29, 23],
  [0, -41],
];
const FEW = 25;

export function fleet(desk, sheet) {
  const { picture, layout, selected } = desk;
  const [room, members, heaps] = [new Room(), membersOf(desk), new Map()];
  const [stands, scale] =
    members.length > FEW
      ? [STANDS.slice(0, 1), 0.75]
      : [STANDS, sheet.places.spacing < 22 ? 0.85 : 1];
  if (members.length <= FEW) {
    for (const name of picture.open)
      room.claim(pointOf(desk, sheet, { kind: "line", name }), 12, 12, true);
    for (const bus of layout.sources) room.claim(sheet.places.bus.get(bus), 14, 14, true);
  }
  const stand = ({ kind, name, status, state, shape }) => {
    const at = pointOf(desk, sheet, { kind, name });
    if (!at || !sheet.sight.has(at)) return null;
    const isSelected = selected?.kind === kind && selected.name === name;
    const isFree = ([dx, dy]) =>
      room.claim([at[0] + dx * scale, at[1] + dy * scale], 22 * scale, 12 * scale);
    const [dx, dy] = stands.find(isFree) ?? (isSelected ? [0, 23] : []);
    if (dx === undefined) {
      heaps.set(String(at), [at, (heaps.get(String(at))?.[1] ?? 0) + 1]);
      return null;
    }
    const attributes = {
      key: `${kind} ${name}`,
      label: `${name}: ${status}`,
      tab: members.length <= FEW,
      class: ["vehicle", kind, ...state, isSelected && "selected"],
      style: `transform: translate(${at[0].toFixed(1)}px, ${at[1].toFixed(1)}px) scale(${scale})`,
    };
    const stalk = h("path.stalk", { d: `M${dx / 6} ${dy / 6}L${dx} ${dy}` });
    return thing(
      desk,
      sheet,
      kind,
      name,
      attributes,
      stalk,
      h("g", { transform: moved([dx, dy]) }, shape),
    );
  };
  const drawn = members.map(stand);
  const heap = ([[x, y], count]) =>
    h("text.heap", { x, y: y - (stands[1] ? 48 : 26) }, `+${count}`);
  return [drawn, h("g.labels", { key: "heaps" }, [...heaps.values()].map(heap))];
}

function membersOf({ layout, picture, state }) {
  const badge = (text) => h("text", { y: 3.6 }, text);
  return [
    ...picture.generators.map((generator) => ({
      kind: "generator",
      name: generator.name,
      status: sourceStatus(generator, "off"),
      state: [generator.output && "running"],
      shape: icon("generator"),
    })),
    ...picture.crews.map((crew) => ({
      kind: "crew",
      name: crew.name,
      status: crewStatus(crew, state.time_h),
      state: [crew.blocked && "blocked"],
      shape: [
        h("rect", { x: -13, y: -8.5, width: 26, height: 17, rx: 8.5 }),
        badge(layout.crew.get(crew.name).badge),
      ],
    })),
    ...picture.units.map((unit) => {
      const rated = layout.unit.get(unit.name);
      const width = (23 * unit.energy_kwh) / rated.energy_kwh;
      return {
        kind: "unit",
        name: unit.name,
        status: unitStatus(unit),
        state: [unit.output && "running", unit.blocked && "blocked"],
        shape: [
          icon("battery"),
          h("rect.charge", { x: -12, y: -7, width, height: 14 }),
          badge(rated.badge),
        ],
      };
    }),
  ];
}
