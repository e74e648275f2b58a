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
