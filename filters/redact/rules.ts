/** Turns the rules into a state machine over keys, so that the cost per key does not grow with the number of rules. */
import { wildcard } from "../../src/core/patterns.ts";

/** Strictest first: where rules overlap, the earlier kind wins. */
export const RULE_KINDS = ["remove", "mask", "hmac", "encrypt", "allow"] as const;
export type RuleKind = (typeof RULE_KINDS)[number];
export type Action = Exclude<RuleKind, "allow">;

export interface Rule {
  kind: RuleKind;
  keys: readonly string[];
}

/** How far a path has come in one rule. */
interface Position {
  id: number;
  kind: RuleKind;
  /** Unset at the rule's end. */
  step?: { matches: (foldedKey: string) => boolean; anyDepth: boolean; hasDigit: boolean; next: Position };
}

const MAX_CACHED_KEYS = 512;
const MAX_CACHED_KEY_LENGTH = 64;
const MAX_KEY_PARTS = 16;

// Both ways, so that letters with several forms, such as ß and ſ, come out the same.
const foldCase = (key: string): string => key.toLowerCase().toUpperCase();

/** `positions`, and those that follow when a `**` matches no level. */
function expand(positions: readonly Position[]): Position[] {
  const all = new Set(positions);
  for (const { step } of all) if (step?.anyDepth) all.add(step.next);
  return [...all];
}

function advance(positions: readonly Position[], foldedKey: string): Position[] {
  const moved: Position[] = [];
  for (const position of positions) {
    const { step } = position;
    if (step?.anyDepth) moved.push(position);
    else if (step?.matches(foldedKey)) moved.push(step.next);
  }
  return expand(moved);
}

/** What the rules say about one place in the data. */
export class Place {
  readonly action: Action | undefined;
  /** False while an `allow` list has not yet matched: a value that has no members is masked here. */
  readonly allowed: boolean;
  /** No rule can match here or below. */
  readonly #untouched: boolean;
  readonly #positions: readonly Position[];
  readonly #places: Map<string, Place>;
  readonly #byKey = new Map<string, Place>();
  /** The keys last seen at each index. Objects at one place mostly have one shape, which spares the look-up. */
  readonly #lastKeys: string[] = [];
  readonly #lastPlaces: Place[] = [];
  /** Whether a rule could tell one element of an array here from another. */
  readonly #namesIndex: boolean;
  #beforeEncrypting: Place | undefined;

  static root(rules: readonly Rule[], allowed: boolean): Place {
    let id = 0;
    const starts = rules.map(({ kind, keys }) =>
      keys.reduceRight<Position>(
        (next, key) => {
          const step = { matches: wildcard(foldCase(key)), anyDepth: key === "**", hasDigit: /\d/.test(key), next };
          return { id: id++, kind, step };
        },
        { id: id++, kind },
      ),
    );
    return new Place(expand(starts), allowed, new Map(), true);
  }

  private constructor(positions: readonly Position[], allowed: boolean, places: Map<string, Place>, isRoot = false) {
    const matched = RULE_KINDS.find((kind) => positions.some((position) => position.kind === kind && !position.step));
    this.allowed = allowed || matched === "allow";
    this.#positions = positions.filter(({ kind, step }) => step && !(this.allowed && kind === "allow"));
    this.#places = places;
    this.#namesIndex = this.#positions.some(({ step }) => step?.hasDigit);
    const showsSomething = this.allowed || this.#positions.some(({ kind }) => kind !== "remove" && kind !== "mask");
    this.action = matched && matched !== "allow" ? matched : showsSomething || isRoot ? undefined : "mask";
    this.#untouched = !this.action && this.allowed && this.#positions.length === 0;
  }

  /** The place of the member `key`, which is the `index`th of its parent. */
  member(key: string, index: number): Place {
    if (this.#untouched) return this;
    if (this.#lastKeys[index] === key) return this.#lastPlaces[index] as Place;
    if (key.length > MAX_CACHED_KEY_LENGTH) return this.#follow(key);
    let place = this.#byKey.get(key);
    if (!place) {
      if (this.#byKey.size === MAX_CACHED_KEYS) this.#byKey.clear();
      place = this.#follow(key);
      this.#byKey.set(key, place);
    }
    if (index < MAX_CACHED_KEYS && index <= this.#lastKeys.length) {
      this.#lastKeys[index] = key;
      this.#lastPlaces[index] = place;
    }
    return place;
  }

  element(index: number): Place {
    return this.#namesIndex ? this.member(`${index}`, index) : this.member("0", 0);
  }

  /** The rules that still apply within a value that is encrypted: those that nobody can undo. */
  get beforeEncrypting(): Place {
    this.#beforeEncrypting ??= this.#place(
      this.#positions.filter(({ kind }) => kind !== "encrypt"),
      true,
    );
    return this.#beforeEncrypting;
  }

  #follow(key: string): Place {
    const folded = foldCase(key);
    const positions = advance(this.#positions, folded);
    if (folded.includes(".")) {
      // A flat key such as "user.password" is hidden by the rules that would hide its nested form.
      const hiding = this.#positions.filter(({ kind }) => kind !== "allow");
      const keepEnded = (from: Position[], part: string) => [
        ...from.filter(({ step }) => !step),
        ...advance(from, part),
      ];
      positions.push(...folded.split(".", MAX_KEY_PARTS).reduce(keepEnded, hiding));
    }
    return this.#place([...new Set(positions)], this.allowed);
  }

  #place(positions: readonly Position[], allowed: boolean): Place {
    const name = `${allowed}${positions.map(({ id }) => id).sort()}`;
    let place = this.#places.get(name);
    if (!place) {
      place = new Place(positions, allowed, this.#places);
      this.#places.set(name, place);
    }
    return place;
  }
}
