import type { Conditions } from "../src/core/conditions.ts";
import type { Envelope, HoldingFilter } from "../src/core/contracts.ts";
import { SEAL_TYPE } from "../src/core/envelope.ts";
import { ConfigError } from "../src/core/errors.ts";
import { stableId } from "../src/core/ids.ts";
import { checkOptions, checkText, isRecord } from "../src/core/options.ts";
import { typeMatcher } from "../src/core/patterns.ts";
import { type Duration, KB, parseDuration, parseSize, type Size } from "../src/core/units.ts";
import { envelopeConditions } from "./envelope-path.ts";
import { type Group, type GroupBounds, Groups, type Reason } from "./holding/groups.ts";
import { type Held, toHeld } from "./holding/held.ts";
import { type By, immediate, keyReader } from "./holding/key.ts";

export interface GateOptions extends GroupBounds {
  /** Which events belong together. One without a value here passes at once. */
  by: By;
  /** The event that completes a group: type patterns, conditions as for `where`, or a function. */
  until: string | readonly string[] | Conditions | ((event: Envelope) => boolean);
  /** How long to wait for it, from the group's first event. */
  timeout: Duration;
  /** The joined event's type. Default: that of the group's last event. */
  type?: string | undefined;
  /** A group is released early rather than grow past this, so that sinks can take it. Default: 512 kB. */
  maxGroupBytes?: Size | undefined;
}

/** Joins the events of one key, such as a request's, into one event whose data is `{ events }`. */
export function gate(options: GateOptions): HoldingFilter {
  checkOptions(options, ["by", "until", "timeout", "type", "maxKeys", "maxBytes", "maxGroupBytes"], "gate");
  const keyOf = keyReader(options.by, "gate: by");
  const completes = completionTest(options.until, "gate: until");
  const timeout = parseDuration(options.timeout, "gate: timeout", 1);
  const maxGroupBytes = parseSize(options.maxGroupBytes ?? 512 * KB, "gate: maxGroupBytes");
  const type = options.type === undefined ? undefined : checkText(options.type, "gate: type");
  if (type === SEAL_TYPE) throw new ConfigError(`gate: type "${SEAL_TYPE}" is reserved for seals. Choose another.`);

  const groups = new Groups("gate", timeout, options, (group, reason) => {
    const joined = join(group, reason, type);
    const last = group.members.pop() as Held;
    for (const { release } of group.members) release({ into: joined });
    last.release(joined);
  });
  return {
    name: "gate",
    hold(event, release) {
      const key = keyOf(event);
      if (key === undefined) return release(true);
      const isLast = completes(event);
      const held = toHeld(event, release);
      groups.endExpired();
      if (groups.bytesOf(key) + held.bytes > maxGroupBytes) groups.end(key, "overflow");
      groups.append(key, held);
      if (isLast) groups.end(key, "complete");
      groups.enforce();
    },
    flush: (reason) => groups.endAll(reason),
  };
}

function completionTest(until: GateOptions["until"], place: string): (event: Envelope) => boolean {
  if (typeof until === "function") return (event) => immediate(until(event), place);
  if (typeof until === "string" || Array.isArray(until)) {
    const matches = typeMatcher(until, place);
    return (event) => matches(event.type);
  }
  if (isRecord(until) && Object.keys(until).length > 0) return envelopeConditions(until as Conditions, place);
  throw new ConfigError(`${place} must be a type such as "request.end", conditions as for where, or a function.`);
}

function join({ members, count, firstAt }: Group, reason: Reason, type: string | undefined): Envelope {
  const events = members.map(({ event }) => event);
  const last = events.at(-1) as Envelope;
  const key = events.find((event) => event.key !== undefined)?.key;
  return {
    // The same events give the same id, so receivers can drop a group that a source delivered again.
    id: stableId("gate", events.map(({ id }) => id).join("\n")),
    type: type ?? last.type,
    timestamp: firstAt,
    data: { events },
    ...(key !== undefined && { key }),
    meta: { ...last.meta, gate: { count, reason } },
  };
}
