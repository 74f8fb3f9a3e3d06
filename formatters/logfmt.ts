import { escapeControls } from "../src/core/escape.ts";
import { toPlain } from "../src/core/json/copy.ts";
import { DEFAULT_LIMITS, type Limits, tooLarge } from "../src/core/json/limits.ts";
import { RawNumber } from "../src/core/json/raw-number.ts";

const BARE = /^[^\s"=\\\p{C}]+$/u;

/** `text` as one logfmt token: in quotes unless it is a single word that needs no escape. */
export function token(text: string): string {
  return BARE.test(text) ? text : escapeControls(JSON.stringify(text));
}

const hasMembers = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !(value instanceof RawNumber);

/** `data` as `key=value` pairs, with nested keys joined by dots. Throws past the limits. */
export function logfmt(data: unknown, limits: Limits = DEFAULT_LIMITS): string {
  let line = "";

  function addPair(path: string, value: string): void {
    line += `${line === "" ? "" : " "}${token(path)}=${value}`;
    // Each pair repeats its whole path, so the line can be far longer than the data.
    if (line.length > limits.maxBytes) throw tooLarge(limits);
  }

  function add(path: string, value: unknown): void {
    if (!hasMembers(value)) addPair(path, typeof value === "string" ? token(value) : String(value));
    else if (addMembers(`${path}.`, value) === 0) addPair(path, Array.isArray(value) ? "[]" : "{}");
  }

  function addMembers(prefix: string, parent: object): number {
    const members = Object.entries(parent);
    for (const [key, value] of members) add(prefix + key, value);
    return members.length;
  }

  const plain = toPlain(data, limits) ?? {};
  if (hasMembers(plain) && !Array.isArray(plain)) addMembers("", plain);
  else add("data", plain);
  return line;
}
