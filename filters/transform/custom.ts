import { describeError } from "../../src/core/describe-error.ts";
import { FanlogError } from "../../src/core/errors.ts";
import { toPlain } from "../../src/core/json/copy.ts";
import { stringify } from "../../src/core/json/writer.ts";
import { ParseError, SpecError } from "./errors.ts";
import type { Operation } from "./operation.ts";
import type { TransformOperation } from "./types.ts";

function deepFreeze<T>(value: T): T {
  if (typeof value === "object" && value !== null) Object.values(value).forEach(deepFreeze);
  return Object.freeze(value);
}

/** Fits a user's function in among the built-in operations. What goes in and what comes out are both copied. */
export function customOperation(operate: TransformOperation): Operation {
  return (settings) => {
    deepFreeze(settings);
    return (document) => {
      try {
        return checkResult(operate(settings, toPlain(document)));
      } catch (error) {
        if (error instanceof FanlogError) throw error;
        const message = describeError(error, () => stringify(document));
        throw new ParseError(message, { cause: error });
      }
    };
  };
}

function checkResult(result: unknown): unknown {
  if (result instanceof Error) throw result;
  if (result instanceof Promise) {
    // Nobody waits for it, and an unhandled rejection would end the process.
    result.catch(() => {});
    throw new SpecError("The operation returned a promise. It must return the document; to wait, use enrich.");
  }
  const document = toPlain(result);
  if (document === undefined) throw new SpecError("The operation returned nothing. It must return the document.");
  return document;
}
