import { SpecError } from "./errors.ts";
import { isObject, type JsonObject, typeOf } from "./values.ts";

function wrongType(value: unknown, what: string, expected: string): SpecError {
  return new SpecError(`${what} must be ${expected}, but is ${value === undefined ? "absent" : typeOf(value)}.`);
}

export function needString(value: unknown, what: string): string {
  if (typeof value === "string") return value;
  throw wrongType(value, what, "a string");
}

export function needBoolean(value: unknown, what: string): boolean {
  if (typeof value === "boolean") return value;
  throw wrongType(value, what, "true or false");
}

export function needList(value: unknown, what: string): unknown[] {
  if (Array.isArray(value)) return value;
  throw wrongType(value, what, "a list");
}

export function needObject(value: unknown, what: string): JsonObject {
  if (isObject(value)) return value;
  throw wrongType(value, what, "an object");
}
