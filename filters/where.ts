import type { Conditions } from "../src/core/conditions.ts";
import type { Filter } from "../src/core/contracts.ts";
import { envelopeConditions } from "./envelope-path.ts";

export type { Conditions };

/** Keeps the events that meet every condition, such as `{ "data.amount": { gte: 100 } }`. */
export function where(conditions: Conditions): Filter {
  const matches = envelopeConditions(conditions, "where");
  return function where(event) {
    return matches(event);
  };
}
