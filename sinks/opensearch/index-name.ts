import type { Entry } from "../../src/core/contracts.ts";
import { ConfigError, SinkError } from "../../src/core/errors.ts";

/** Where each placeholder's value stands in a timestamp. */
const PLACEHOLDERS: Record<string, readonly [number, number]> = {
  "{date}": [0, 10],
  "{year}": [0, 4],
  "{month}": [5, 7],
  "{day}": [8, 10],
};
const PLACEHOLDER = /\{(?:date|year|month|day)\}/g;
const INVALID = /^[-_+]|^\.{0,2}$|[\\/*?"<>|,#: \p{Cc}\p{Cs}]/u;
const RULE = 'lower case, of at most 255 bytes, with no space or \\ / * ? " < > | , # : and no - _ + at the start';

const isIndexName = (name: unknown): name is string =>
  typeof name === "string" && Buffer.byteLength(name) <= 255 && !INVALID.test(name) && name === name.toLowerCase();

/** Gives each entry's index. Dates are the event's own, so that a redelivery meets its first copy. */
export function indexNamer(index: unknown): (entry: Entry) => string {
  if (typeof index === "function") return (entry) => chosenBy(index as (entry: Entry) => unknown, entry);
  const nameAt = (timestamp: string): string =>
    String(index).replace(PLACEHOLDER, (placeholder) => timestamp.slice(...(PLACEHOLDERS[placeholder] ?? [])));
  const sample = typeof index === "string" ? nameAt("2025-01-01") : "";
  if (/[{}]/.test(sample)) {
    throw new ConfigError(`openSearchSink: index knows only the placeholders ${Object.keys(PLACEHOLDERS).join(", ")}.`);
  }
  if (!isIndexName(sample)) throw new ConfigError(`openSearchSink: index must be a function, or a name in ${RULE}.`);
  return sample === index ? () => sample : (entry) => nameAt(entry.timestamp);
}

function chosenBy(choose: (entry: Entry) => unknown, entry: Entry): string {
  const refusal = { code: "bad-index", permanent: true };
  let name: unknown;
  try {
    name = choose(entry);
  } catch (cause) {
    throw new SinkError("The index function threw for this event.", { ...refusal, cause });
  }
  if (isIndexName(name)) return name;
  if (name instanceof Promise) name.catch(() => {});
  throw new SinkError(`The index function must return a name in ${RULE}.`, refusal);
}
