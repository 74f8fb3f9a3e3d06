import { ConfigError } from "./errors.ts";

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Refuses anything but an object whose keys are all `known`. */
export function checkOptions(options: unknown, known: readonly string[], place: string): void {
  if (!isRecord(options)) throw new ConfigError(`${place} needs an object of options: ${known.join(", ")}.`);
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    const guess = closestName(name, known);
    const fix = guess ? `Did you mean "${guess}"?` : `The options are: ${known.join(", ")}.`;
    throw new ConfigError(`${place} has no option ${JSON.stringify(name)}. ${fix}`);
  }
}

export function checkText(value: unknown, place: string): string {
  if (typeof value === "string" && value !== "") return value;
  throw new ConfigError(`${place} must be a string that is not empty.`);
}

export function checkCount(value: unknown, place: string, min = 1): number {
  if (Number.isSafeInteger(value) && (value as number) >= min) return value as number;
  throw new ConfigError(`${place} must be a whole number of at least ${min}.`);
}

export function checkChoice<const T>(value: unknown, choices: readonly T[], place: string): T {
  if (choices.includes(value as T)) return value as T;
  throw new ConfigError(`${place} must be one of ${choices.map((choice) => JSON.stringify(choice)).join(", ")}.`);
}

export function checkFunction(value: unknown, place: string): void {
  if (typeof value !== "function") throw new ConfigError(`${place} must be a function.`);
}

export function checkList<T>(value: readonly T[] | undefined, place: string): readonly T[] {
  if (value === undefined || Array.isArray(value)) return value ?? [];
  throw new ConfigError(`${place} must be a list. Put it in [ ].`);
}

/** The known name that `name` is most likely a misspelling of. */
export function closestName(name: string, known: readonly string[]): string | undefined {
  if (name.length > 100) return undefined;
  let best: string | undefined;
  let bestDistance = Math.max(2, name.length / 3) + 0.1;
  for (const candidate of known) {
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < bestDistance) [best, bestDistance] = [candidate, distance];
  }
  return best;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replace = (row[j] as number) + (from[i] === to[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[to.length] as number;
}
