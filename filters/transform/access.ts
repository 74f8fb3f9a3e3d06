/** Reads and changes a document by path. The document is the run's own plain copy, so it is changed in place. */
import { setOwn } from "../../src/core/json/set-own.ts";
import type { Budget } from "./budget.ts";
import { ParseError, RequireError } from "./errors.ts";
import { APPEND, EACH, type Part, type Path, PREPEND } from "./path.ts";
import { isObject, type JsonObject, typeOf } from "./values.ts";

export const missing = (path: Path): RequireError => new RequireError(`The required path ${path.label} is missing.`);

export function asArray(value: unknown, path: Path): unknown[] {
  if (Array.isArray(value)) return value;
  throw new ParseError(`The path ${path.label} needs an array, but finds ${typeOf(value)}.`);
}

function member(parent: unknown, part: Part): unknown {
  if (typeof part === "number") return Array.isArray(parent) ? parent[part] : undefined;
  return typeof part === "string" && isObject(parent) && Object.hasOwn(parent, part) ? parent[part] : undefined;
}

/** What stands for a missing value: `[]` if the path from `start` on would have given a list. */
const placeholder = (path: Path, start: number): unknown => (path.parts.includes(EACH, start) ? [] : null);

/**
 * The value at `path`, or `undefined` if it is missing. With `complete`, a `[*]` is missing as a whole if one element
 * lacks the rest of the path.
 */
export function find(document: unknown, path: Path, complete: boolean, start = 0): unknown {
  let value = document;
  for (let at = start; at < path.parts.length && value !== undefined; at++) {
    const part = path.parts[at] as Part;
    if (part === EACH) {
      const found = asArray(value, path).map((element) => find(element, path, complete, at + 1));
      if (complete) return found.includes(undefined) ? undefined : found;
      return found.map((item) => (item === undefined ? placeholder(path, at + 1) : item));
    }
    value = member(value, part);
  }
  return value;
}

/** The value at `path`. A missing one is an error if it is `required`, and else `null` or `[]`. */
export function read(document: unknown, path: Path, required: boolean): unknown {
  const value = find(document, path, required);
  if (value !== undefined) return value;
  if (required) throw missing(path);
  return placeholder(path, 0);
}

/** Puts a copy of `value` at `path`, making what leads to it. Returns the document, whose root may be new. */
export function write(document: unknown, path: Path, value: unknown, budget: Budget): unknown {
  if (typeof path.parts[0] === "string" && !isObject(document)) {
    throw new ParseError(
      `The path ${path.label} cannot be written: the document is ${typeOf(document)}, not an object.`,
    );
  }
  const into = (parent: unknown, at: number): unknown => {
    const part = path.parts[at];
    if (part === undefined) return budget.copy(value);
    if (part === EACH) return asArray(parent, path).map((element) => into(element, at + 1));
    if (typeof part === "string") {
      const object = isObject(parent) ? parent : {};
      if (object !== parent) budget.spend(part.length + 4);
      setOwn(object, part, into(member(object, part), at + 1));
      return object;
    }
    const array = isVacant(parent) ? [] : asArray(parent, path);
    if (part === APPEND) array.push(into(undefined, at + 1));
    else if (part === PREPEND) array.unshift(into(undefined, at + 1));
    else {
      budget.spend(Math.max(0, part - array.length) * "null,".length);
      while (array.length < part) array.push(null);
      array[part] = into(array[part], at + 1);
    }
    return array;
  };
  return into(document, 0);
}

/** Whether a write by index may put a new array in this value's place. */
const isVacant = (value: unknown): boolean =>
  isObject(value) ? Object.keys(value).length === 0 : !Array.isArray(value);

/** Replaces each value that `path` reaches with what `change` makes of it, and returns the document. */
export function update(document: unknown, path: Path, required: boolean, change: (value: unknown) => unknown): unknown {
  const within = (parent: unknown, at: number): unknown => {
    const part = path.parts[at];
    if (part === undefined) return change(parent);
    if (part === EACH) return asArray(parent, path).map((element) => within(element, at + 1));
    const value = member(parent, part);
    if (value !== undefined) setOwn(parent as JsonObject, String(part), within(value, at + 1));
    else if (required) throw missing(path);
    return parent;
  };
  return within(document, 0);
}

/** Removes what a path without `[*]` reaches, and says whether it was there. */
export function remove(document: unknown, path: Path): boolean {
  const last = path.parts.at(-1) as Part;
  const parent = path.parts.slice(0, -1).reduce(member, document);
  if (member(parent, last) === undefined) return false;
  if (Array.isArray(parent)) parent.splice(last as number, 1);
  else delete (parent as JsonObject)[last as string];
  return true;
}
