import type { Latency } from "./latency.ts";

/** At every moment, accepted = delivered + pending + deadLettered + dropped. */
export interface SinkStats {
  /** All that was offered to the sink's lane: overflow, and resumed or replayed entries, included. */
  accepted: number;
  delivered: number;
  pending: number;
  /** The part of `pending` that is on disk. */
  spooled: number;
  deadLettered: number;
  dropped: number;
  /** Attempts that failed and left something to try again. */
  retries: number;
  /** `"open"`: the breaker lets only single probes out. `"stopped"`: nothing is tried until a reopen or restart. */
  state: "ok" | "retrying" | "open" | "stopped";
}

export interface SinkGauges {
  /** Of the entries that are only in memory. */
  queueBytes: number;
  spoolBytes: number;
  /** In milliseconds; 0 if nothing is pending. */
  oldestPendingAge: number;
  latency: Latency;
}
