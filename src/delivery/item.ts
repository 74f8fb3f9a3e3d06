import type { FormattedEntry } from "../core/entry.ts";

/**
 * What became of one copy of an event. `"spooled"` may be followed by another. `"unsafe"`: it was written, but the disk
 * did not confirm it or lost it. `"dropped"`: given up, with no place for dead letters. `"abandoned"`: the lane closed first.
 */
export type Fate = "delivered" | "spooled" | "dead-lettered" | "dropped" | "overflowed" | "unsafe" | "abandoned";

/** Someone who wants to know an entry's fate. Most entries have none. */
export interface Watcher {
  /** False once it has heard enough. */
  readonly waiting: boolean;
  /** A caller relies on the answer, so nothing short of an fsync may count as safe. */
  readonly urgent: boolean;
  notify(fate: Fate): void;
}

/** A place in a backlog. */
export interface Position {
  sequence: number;
  segment: number;
  offset: number;
}

/** An entry in one lane. */
export interface Item {
  entry: FormattedEntry;
  watcher: Watcher | undefined;
  attempts: number;
  /** The most events in a batch that starts with this one; set to split or repeat a batch. 0 for no limit. */
  batchLimit: number;
  /** Set if it was read from the spool. */
  position: Position | undefined;
}

export function newItem(entry: FormattedEntry, watcher?: Watcher, position?: Position): Item {
  return { entry, watcher, attempts: 0, batchLimit: 0, position };
}
