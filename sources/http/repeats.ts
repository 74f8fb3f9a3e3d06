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

/** Drops repeats of recent events, without ever confirming one whose first copy is not safe. */
export class RepeatGuard {
  #newer = new Map<string, Claim>();
  #older = new Map<string, Claim>();

  /** Resolves with the number of repeats, once these events and the first copies of the repeats are safe. */
  async deliver(events: readonly Envelope[], context: Pick<SourceContext, "deliver">): Promise<number> {
    const claim: Claim = { state: "pending" };
    const awaited = new Set([claim]);
    const fresh = events.filter((event) => {
      const first = this.#claim(keyOf(event), claim);
      if (first?.state === "pending") awaited.add(first);
      return !first;
    });
    claim.delivery = settle(claim, fresh.length > 0 ? context.deliver(fresh) : Promise.resolve());
    await Promise.all([...awaited].map(({ delivery }) => delivery));
    return events.length - fresh.length;
  }

  /** The earlier claim to `key`, if there is one that has not failed. Otherwise `claim` gets it. */
  #claim(key: string, claim: Claim): Claim | undefined {
    const first = this.#newer.get(key) ?? this.#older.get(key);
    if (first && first.state !== "failed") return first;
    if (this.#newer.size >= GENERATION) [this.#older, this.#newer] = [this.#newer, new Map()];
    this.#newer.set(key, claim);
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

/** Senders that count from 1 share ids, and a CloudEvent's id is unique only within its source. */
function keyOf({ id, type, meta }: Envelope): string {
  const source = typeof meta?.source === "string" ? meta.source : "";
  const key = `${id.length} ${id}${type.length} ${type}${source}`;
  return key.length > LONGEST_KEY ? stableId(key) : key;
}
