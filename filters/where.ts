import type { Conditions } from "../src/core/conditions.ts";
import type { Filter } from "../src/core/contracts.ts";
import { envelopeConditions } from "./envelope-path.ts";
import { named } from "./named.ts";

export type { Conditions };

/** Keeps the events that meet every condition, such as `{ "data.amount": { gte: 100 } }`. */
export function where(conditions: Conditions): Filter {
  return named("where", envelopeConditions(conditions, "where"));
}
