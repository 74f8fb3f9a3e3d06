const MAX_CACHED_TYPES = 10_000;

interface Route {
  /** Whether an event of this type can come to anything there. */
  takes(type: string): boolean;
}

/** Finds the pipelines for a type. The patterns are tested once per type, not per event. */
export class Router<T extends Route> {
  readonly all: readonly T[];
  readonly #cache = new Map<string, readonly T[]>();
  readonly #onFull: () => void;

  constructor(all: readonly T[], onFull: () => void) {
    this.all = all;
    this.#onFull = onFull;
  }

  cached(type: string): readonly T[] | undefined {
    return this.#cache.get(type);
  }

  match(type: string): readonly T[] {
    if (this.all.length === 0) return this.all;
    const cached = this.#cache.get(type);
    if (cached) return cached;
    const matches = this.all.filter((route) => route.takes(type));
    if (this.#cache.size >= MAX_CACHED_TYPES) {
      this.#cache.clear();
      this.#onFull();
    }
    if (type.length <= 1000) this.#cache.set(type, matches);
    return matches;
  }
}
