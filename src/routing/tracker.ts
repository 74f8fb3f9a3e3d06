import type { Fate, Watcher } from "../delivery/item.ts";

/** States of one copy of an event. A sink's state is the union of those of its copies. */
export const PENDING = 1;
export const SPOOLED = 2;
export const DELIVERED = 4;
export const FAILED = 8;
/** With FAILED: through no fault of the event, so a source must offer it again. */
export const UNSAFE = 16;
/** With SPOOLED: this process will not deliver it. */
export const LEFT = 32;
export const FILTERED = 64;
/** A filter dropped this copy because the sink has an earlier one. */
export const COVERED = 128;
const STATE_COUNT = 8;

/** Stands in the place of a sink for the event as a whole: held in a filter, dropped or failed. No sink has this name. */
export const EVENT = "";

const STATE_OF_FATE: Record<Exclude<Fate, "abandoned">, number> = {
  delivered: DELIVERED,
  spooled: SPOOLED,
  "dead-lettered": FAILED,
  dropped: FAILED,
  overflowed: FAILED | UNSAFE,
  unsafe: FAILED | UNSAFE,
};

/** Follows what becomes of one or more events at each sink, through splits, holds and merges. */
export class Tracker {
  /** A caller relies on the result. */
  readonly urgent: boolean;
  /** The states in which, for that caller, a sink does not have the event yet. */
  readonly notYet: number;
  /** By sink name. */
  readonly states = new Map<string, number>();
  readonly #counts = new Map<string, number[]>();
  readonly #followers: Tracker[] = [];
  #listener: (() => boolean) | undefined;
  #dispatched = false;

  constructor(urgent: boolean, notYet = PENDING) {
    this.urgent = urgent;
    this.notYet = notYet;
  }

  /** Whether anyone still wants to hear of changes. */
  get wanted(): boolean {
    return !this.#dispatched || this.#listener !== undefined || this.#followers.some((follower) => follower.wanted);
  }

  state(sink: string): number {
    return this.states.get(sink) ?? 0;
  }

  /** The union over the event itself and the sinks that `matter`. */
  overall(matter?: (sink: string) => boolean): number {
    let union = 0;
    for (const [sink, state] of this.states) if (sink === EVENT || !matter || matter(sink)) union |= state;
    return union;
  }

  /** One copy at `sink` goes from one state to another; 0 for a copy that appears or vanishes. */
  change(sink: string, from: number, to: number): void {
    let counts = this.#counts.get(sink);
    if (!counts) {
      counts = new Array<number>(STATE_COUNT).fill(0);
      this.#counts.set(sink, counts);
    }
    let after = 0;
    for (let bit = 0; bit < STATE_COUNT; bit++) {
      const count = (counts[bit] as number) + ((to >> bit) & 1) - ((from >> bit) & 1);
      counts[bit] = count;
      if (count > 0) after |= 1 << bit;
    }
    const before = this.state(sink);
    if (after === before) return;
    if (after === 0) this.states.delete(sink);
    else this.states.set(sink, after);
    for (const follower of this.#followers) follower.change(sink, before, after);
    this.#ask();
  }

  /** From now on, `follower` shares this tracker's result. */
  lead(follower: Tracker): void {
    this.#followers.push(follower);
    for (const [sink, state] of [...this.states]) follower.change(sink, 0, state);
  }

  /** Call once the events are dispatched. `isDone` is asked now and after each change, until it returns true. */
  listen(isDone?: () => boolean): void {
    this.#dispatched = true;
    this.#listener = isDone;
    this.#ask();
  }

  #ask(): void {
    const listener = this.#listener;
    if (listener?.() && this.#listener === listener) this.#listener = undefined;
  }

  /** Starts to follow a new copy at `sink`. */
  watch(sink: string): Watcher {
    this.change(sink, 0, PENDING);
    return new Copy(this, sink);
  }
}

class Copy implements Watcher {
  readonly #tracker: Tracker;
  readonly #sink: string;
  #state = PENDING;

  constructor(tracker: Tracker, sink: string) {
    this.#tracker = tracker;
    this.#sink = sink;
  }

  get urgent(): boolean {
    return this.#tracker.urgent;
  }

  get waiting(): boolean {
    return (this.#state === PENDING || (this.#state === SPOOLED && this.urgent)) && this.#tracker.wanted;
  }

  notify(fate: Fate): void {
    const from = this.#state;
    if (from !== PENDING && from !== SPOOLED) return;
    this.#state = fate !== "abandoned" ? STATE_OF_FATE[fate] : from === SPOOLED ? SPOOLED | LEFT : FAILED | UNSAFE;
    this.#tracker.change(this.#sink, from, this.#state);
  }
}
