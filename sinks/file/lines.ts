import type { Entry } from "../../src/core/contracts.ts";
import { entrySize, joinLines } from "../../src/core/entry.ts";

/** A batch as bytes, and how far writing it has got. A body may hold line breaks, so lines are told by their sizes. */
export class Lines {
  readonly #batch: readonly Entry[];
  #next = 0;
  /** What is still to be written. */
  rest: Buffer;

  constructor(batch: readonly Entry[]) {
    this.#batch = batch;
    this.rest = joinLines(batch);
  }

  get firstLength(): number {
    return this.#length(this.#next);
  }

  /** The length of the whole lines among the next `limit` bytes. */
  fitting(limit: number): number {
    if (limit >= this.rest.length) return this.rest.length;
    let length = 0;
    for (let index = this.#next; length + this.#length(index) <= limit; index++) length += this.#length(index);
    return length;
  }

  /** Counts `length` bytes of whole lines as written. */
  advance(length: number): void {
    if (length === this.rest.length) this.#next = this.#batch.length;
    else for (let left = length; left > 0; ) left -= this.#length(this.#next++);
    this.rest = this.rest.subarray(length);
  }

  /** For `SinkError`: the entries that are not written, if some are. */
  unwritten(): { index: number }[] | undefined {
    const first = this.#next;
    return first === 0 ? undefined : this.#batch.slice(first).map((_, offset) => ({ index: first + offset }));
  }

  #length(index: number): number {
    return entrySize(this.#batch[index] as Entry) + 1;
  }
}
