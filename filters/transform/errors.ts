import { ConfigError, FanlogError } from "../../src/core/errors.ts";

/** A transform's spec is malformed. */
export class SpecError extends ConfigError {
  override name = "SpecError";
}

/** A path that a transform step requires is missing. The message is printed and stored: keep payloads out of it. */
export class RequireError extends FanlogError {
  override name = "RequireError";

  constructor(message: string, options?: { cause?: unknown }) {
    super("transform-require", message, options);
  }
}

/** A value does not suit a transform step. The message is printed and stored: keep payloads out of it. */
export class ParseError extends FanlogError {
  override name = "ParseError";

  constructor(message: string, options?: { cause?: unknown }) {
    super("transform-parse", message, options);
  }
}

/** The same failure with `place` in front, as one of the three kinds. */
export function locate(error: unknown, place: string): FanlogError {
  if (!(error instanceof FanlogError)) return new ParseError(`${place}: It failed unexpectedly.`, { cause: error });
  const Kind = error instanceof ConfigError ? SpecError : error instanceof RequireError ? RequireError : ParseError;
  return new Kind(`${place}: ${error.message}`, "cause" in error ? { cause: error.cause } : undefined);
}
