// The tabs that a drill has only if its rules call for them.

import { clearances, hasOrders, orders } from "./clearances.js";
import { outages } from "./outages.js";

export function operationLists(desk) {
  const rules = desk.layout.switchgear;
  return {
    ...((rules.protection || rules.trouble_calls) && { Outages: outages }),
    ...(rules.clearances && { Clearances: clearances }),
    ...(hasOrders(desk) && { Orders: orders }),
  };
}

/** By tab, what waits there for the trainee. */
export function operationCalls({ layout, live }) {
  const { outages, clearances } = live.operations;
  const isUntold = layout.switchgear.trouble_calls && outages.some((each) => each.told_h === null);
  return {
    Outages: isUntold && "Customers have not been told when to expect supply",
    Clearances: clearances.some((each) => each.waiting) && "A crew waits for its clearance",
  };
}
