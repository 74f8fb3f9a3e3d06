import type { Envelope } from "./contracts.ts";
import { checkEnvelope } from "./envelope.ts";
import { FanlogError } from "./errors.ts";
import { isThenable } from "./guard.ts";
import { stableId } from "./ids.ts";

/** The events that a filter's answer lets through. Throws if it is no answer. */
export function eventsOf(verdict: unknown, input: Envelope, node: string): readonly Envelope[] {
  if (verdict === true || verdict === input) {
    // A filter should not change its input, but one that does must not jam a lane or forge a seal.
    checkEnvelope(input);
    return [input];
  }
  if (verdict === false || verdict === null) return [];
  if (verdict === undefined) {
    throw new FanlogError("no-verdict", "The filter returned undefined. Return the event, true, false or null.");
  }
  if (isThenable(verdict)) {
    verdict.then(undefined, () => {});
    throw new FanlogError("async-filter", "The filter returned a promise. Use enrich() or a holding filter to wait.");
  }
  if (!Array.isArray(verdict)) {
    checkEnvelope(verdict);
    return [verdict];
  }
  // Receivers drop repeated ids. The node is part of the new id, so that a second split cannot make the same one.
  const seen = new Set<string>();
  return Array.from(verdict, (part: unknown, index) => {
    checkEnvelope(part);
    const unique = seen.has(part.id) ? { ...part, id: stableId(input.id, node, index) } : part;
    seen.add(unique.id);
    return unique;
  });
}
