import { monotonic } from "../../src/core/monotonic.ts";
export interface Aging<V> {
  readonly key: string;
  readonly value: V;
  /** On the clock of `monotonic()`. */
  readonly expiresAt: number;
  older: Aging<V> | undefined;
  newer: Aging<V> | undefined;
}

/** A map that finds its oldest entry in constant time, which a Map does not once many entries have been deleted. */
export class AgingMap<V> {
  readonly #entries = new Map<string, Aging<V>>();
  readonly #lifetime: number;
  #oldest: Aging<V> | undefined;
  #newest: Aging<V> | undefined;

  constructor(lifetime: number) {
    this.#lifetime = lifetime;
  }

  get size(): number {
    return this.#entries.size;
  }

  get oldest(): Aging<V> | undefined {
    return this.#oldest;
  }

  /** The oldest entry, if its time is up. */
  get expired(): Aging<V> | undefined {
    return this.#oldest && this.#oldest.expiresAt <= monotonic() ? this.#oldest : undefined;
  }

  get(key: string): V | undefined {
    return this.#entries.get(key)?.value;
  }

  /** `key` must be new. */
  add(key: string, value: V): void {
    const expiresAt = monotonic() + this.#lifetime;
    const entry: Aging<V> = { key, value, expiresAt, older: this.#newest, newer: undefined };
    if (this.#newest) this.#newest.newer = entry;
    else this.#oldest = entry;
    this.#newest = entry;
    this.#entries.set(key, entry);
  }

  delete(key: string): void {
    const entry = this.#entries.get(key);
    if (!entry) return;
    this.#entries.delete(key);
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
  }
}
