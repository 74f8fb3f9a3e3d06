import type { Envelope, SourceContext } from "../../src/core/contracts.ts";
import { stableId } from "../../src/core/ids.ts";

/** Two generations are kept, so at least this many ids are remembered. */
const GENERATION = 50_000;
const LONGEST_KEY = 200;

/** The delivery that had an id first. */
interface Claim {
  state: "pending" | "safe" | "failed";
  delivery?: Promise<void> | undefined;
}

/** Claims by scope and id. One key made of both would cost a new string per event, and a tenth of the time. */
class Generation {
  size = 0;
  readonly #scopes = new Map<string, Map<string, Claim>>();

  get(scope: string, id: string): Claim | undefined {
    return this.#scopes.get(scope)?.get(id);
  }

  set(scope: string, id: string, claim: Claim): void {
    if (!this.#scopes.get(scope)?.set(id, claim)) this.#scopes.set(scope, new Map([[id, claim]]));
    this.size++;
  }
}

/** Drops repeats of recent events, without ever confirming one whose first copy is not safe. */
export class RepeatGuard {
  #newer = new Generation();
  #older = new Generation();

  /** Resolves with the number of repeats, once these events and the first copies of the repeats are safe. */
  async deliver(events: readonly Envelope[], context: Pick<SourceContext, "deliver">): Promise<number> {
    const claim: Claim = { state: "pending" };
    const awaited = new Set([claim]);
    const fresh = events.filter((event) => {
      const first = this.#claim(scopeOf(event), bounded(event.id), claim);
      if (first?.state === "pending") awaited.add(first);
      return !first;
    });
    claim.delivery = settle(claim, fresh.length > 0 ? context.deliver(fresh) : Promise.resolve());
    await Promise.all([...awaited].map(({ delivery }) => delivery));
    return events.length - fresh.length;
  }

  /** The earlier claim to the id, if there is one that has not failed. Otherwise `claim` gets it. */
  #claim(scope: string, id: string, claim: Claim): Claim | undefined {
    const first = this.#newer.get(scope, id) ?? this.#older.get(scope, id);
    if (first && first.state !== "failed") return first;
    if (this.#newer.size >= GENERATION) [this.#older, this.#newer] = [this.#newer, new Generation()];
    this.#newer.set(scope, id, claim);
    return undefined;
  }
}

async function settle(claim: Claim, delivery: Promise<void>): Promise<void> {
  try {
    await delivery;
    claim.state = "safe";
  } catch (error) {
    claim.state = "failed";
    throw error;
  } finally {
    claim.delivery = undefined;
  }
}

const bounded = (key: string): string => (key.length > LONGEST_KEY ? stableId(key) : key);

/** Senders that count from 1 share ids, and a CloudEvent's id is unique only within its source. */
function scopeOf({ type, meta }: Envelope): string {
  const source = typeof meta?.source === "string" ? meta.source : "";
  return bounded(source === "" && !type.includes(" ") ? type : `${type.length} ${type}${source}`);
}
