import { compareNumberTexts, RawNumber } from "../../src/core/json/raw-number.ts";
import { stringify } from "../../src/core/json/writer.ts";
import { isRecord } from "../../src/core/options.ts";

export type JsonObject = Record<string, unknown>;

export const isObject = (value: unknown): value is JsonObject => isRecord(value) && !(value instanceof RawNumber);

export const isNumber = (value: unknown): value is number | RawNumber =>
  typeof value === "number" || value instanceof RawNumber;

/** A string's content, or any other value's compact JSON. */
export const textOf = (value: unknown): string => (typeof value === "string" ? value : stringify(value));

/** How an error speaks of a value without quoting it. */
export function typeOf(value: unknown): string {
  if (value === undefined) return "nothing";
  if (value === null) return "null";
  if (Array.isArray(value)) return "an array";
  return isObject(value) ? "an object" : isNumber(value) ? "a number" : `a ${typeof value}`;
}

/** Equality of JSON values: neither the spelling of a number nor the order of keys counts. */
export function isSameValue(left: unknown, right: unknown): boolean {
  if (left === right) return true;
  if (isNumber(left) && isNumber(right)) return compareNumberTexts(String(left), String(right)) === 0;
  if (Array.isArray(left) && Array.isArray(right)) {
    return left.length === right.length && left.every((item, index) => isSameValue(item, right[index]));
  }
  if (!isObject(left) || !isObject(right)) return false;
  const keys = Object.keys(left);
  if (keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && isSameValue(left[key], right[key]));
}
