import { ConfigError } from "../src/core/errors.ts";
import { DEFAULT_LIMITS, type Limits, tooLarge } from "../src/core/json/limits.ts";
import { checkCount, checkOptions } from "../src/core/options.ts";
import { parseSize, type Size } from "../src/core/units.ts";

/** The encoder recurses, and this leaves most of the call stack to the application. */
const DEEPEST = 1000;

export interface LimitOptions {
  /** The largest formatted event; a larger one is refused as a recorded error. Default: 16 MB. */
  maxBytes?: Size | undefined;
  /** Levels of objects and arrays within `data` or `meta`, at most 1,000. Default: 128. */
  maxDepth?: number | undefined;
}

/** Refuses options that are neither limits nor `own`, and gives the limits. */
export function formatterLimits(factory: string, options: LimitOptions, own: readonly string[]): Limits {
  checkOptions(options, [...own, "maxBytes", "maxDepth"], factory);
  const maxDepth = checkCount(options.maxDepth ?? DEFAULT_LIMITS.maxDepth, `${factory}: maxDepth`);
  if (maxDepth > DEEPEST) throw new ConfigError(`${factory}: maxDepth must be at most ${DEEPEST}.`);
  return { maxBytes: parseSize(options.maxBytes ?? DEFAULT_LIMITS.maxBytes, `${factory}: maxBytes`), maxDepth };
}

/** Gives `text` back, or throws if it has too many bytes. */
export function withinLimit(text: string, limits: Limits): string {
  const { maxBytes } = limits;
  if (text.length * 3 <= maxBytes) return text;
  if (text.length > maxBytes || Buffer.byteLength(text) > maxBytes) throw tooLarge(limits);
  return text;
}
