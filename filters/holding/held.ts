import type { Envelope, Outcome } from "../../src/core/contracts.ts";
import { DEFAULT_LIMITS } from "../../src/core/json/limits.ts";
import { encodeEnvelope, written } from "../../src/core/json/writer.ts";
import { MB, parseSize, type Size } from "../../src/core/units.ts";

export type Release = (outcome: Outcome) => void;

export interface Held {
  event: Envelope;
  release: Release;
  bytes: number;
}

/** Throws for an event that is too large to be written. */
export function toHeld(event: Envelope, release: Release): Held {
  encodeEnvelope(event, DEFAULT_LIMITS);
  return { event, release, bytes: written.end - written.start };
}

export function maxHeldBytes(maxBytes: Size | undefined, filter: string): number {
  return parseSize(maxBytes ?? 16 * MB, `${filter}: maxBytes`);
}
