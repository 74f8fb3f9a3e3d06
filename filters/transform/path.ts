import { DEFAULT_LIMITS } from "../../src/core/json/limits.ts";
import { needString } from "./arguments.ts";
import { SpecError } from "./errors.ts";

/** A write pads an array up to its index, so an index costs memory in every event. */
const MAX_INDEX = 65_535;
const SELECTORS = /^(?:\[[^[\]]*\])+$/;

export const EACH = Symbol("[*]");
export const APPEND = Symbol("[+]");
export const PREPEND = Symbol("[-]");

/** A key, an index or one of the three marks. */
export type Part = string | number | typeof EACH | typeof APPEND | typeof PREPEND;

export interface Path {
  /** The path as the spec has it, in quotes, for errors. */
  readonly label: string;
  readonly parts: readonly Part[];
}

/** `what` names the argument that holds the path, for the error when it is no string. */
export function compilePath(value: unknown, separator: string, what: string): Path {
  const text = needString(value, what);
  const label = JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text);
  const parts = text.split(separator).flatMap((segment) => segmentParts(segment, label));
  if (parts.length > DEFAULT_LIMITS.maxDepth) {
    throw new SpecError(`The path ${label} is deeper than ${DEFAULT_LIMITS.maxDepth} levels.`);
  }
  return { label, parts };
}

function segmentParts(segment: string, label: string): Part[] {
  const open = segment.indexOf("[");
  if (open < 0 || !segment.includes("]", open)) return [segment];
  if (!SELECTORS.test(segment.slice(open))) {
    throw new SpecError(`The path ${label} has text in or after its brackets. Write it like a[0][1].b.`);
  }
  const selectors = segment.slice(open + 1, -1).split("][");
  const parts = selectors.map((selector) => selectorPart(selector, label));
  return open === 0 ? parts : [segment.slice(0, open), ...parts];
}

function selectorPart(selector: string, label: string): Part {
  if (selector === "*") return EACH;
  if (selector === "+") return APPEND;
  if (selector === "-") return PREPEND;
  if (!/^\d+$/.test(selector)) {
    throw new SpecError(`The path ${label} has a bad selector. Use an index from 0, [*], [+] or [-].`);
  }
  if (Number(selector) > MAX_INDEX) throw new SpecError(`The path ${label} has an index above ${MAX_INDEX}.`);
  return Number(selector);
}

/** A path in one of the two places where `$` is the whole document: a `shift` source and `over`. */
export function compilePathOrRoot(value: unknown, separator: string, what: string): Path {
  return value === "$" ? { label: '"$"', parts: [] } : compilePath(value, separator, what);
}
