import type { HoldingFilter } from "../src/core/contracts.ts";
import { checkOptions } from "../src/core/options.ts";
import { type Duration, parseDuration } from "../src/core/units.ts";
import { type Group, type GroupBounds, Groups, type Reason } from "./holding/groups.ts";
import { type Held, toHeld } from "./holding/held.ts";
import { type By, keyReader } from "./holding/key.ts";

export interface CoalesceOptions extends GroupBounds {
  /** Which events replace each other. One without a value here passes at once. */
  by: By;
  /** How long to wait, from the first event of a key. */
  window: Duration;
}

/** Keeps the latest event of each key in a window, with the number that it stands for in `meta.coalesce.count`. */
export function coalesce(options: CoalesceOptions): HoldingFilter {
  checkOptions(options, ["by", "window", "maxKeys", "maxBytes"], "coalesce");
  const keyOf = keyReader(options.by, "coalesce: by");
  const groups = new Groups("coalesce", parseDuration(options.window, "coalesce: window", 1), options, releaseLatest);
  return {
    name: "coalesce",
    hold(event, release) {
      const key = keyOf(event);
      if (key === undefined) return release(true);
      const held = toHeld(event, release);
      groups.endExpired();
      groups.append(key, held);
      groups.takeSuperseded(key)?.release({ into: event });
      groups.enforce();
    },
    flush: (reason) => groups.endAll(reason),
  };
}

function releaseLatest({ members, count, firstAt }: Group, reason: Reason): void {
  const { event, release } = members[0] as Held;
  release({ ...event, meta: { ...event.meta, coalesce: { count, firstAt, reason } } });
}
