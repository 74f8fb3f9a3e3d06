import { FanlogError } from "../errors.ts";
import { formatSize, MB } from "../units.ts";

export interface Limits {
  readonly maxBytes: number;
  /** Levels of objects and arrays within `data` or `meta`. */
  readonly maxDepth: number;
}

export const DEFAULT_LIMITS: Limits = { maxBytes: 16 * MB, maxDepth: 128 };

export function tooLarge({ maxBytes }: Limits): FanlogError {
  const fix = "Log less of it, or raise the formatter's maxBytes option.";
  return new FanlogError("too-large", `The event is larger than ${formatSize(maxBytes)}. ${fix}`);
}

export function tooDeep({ maxDepth }: Limits): FanlogError {
  const fix = "Flatten it, or raise the formatter's maxDepth option.";
  return new FanlogError("too-deep", `The event is nested deeper than ${maxDepth} levels. ${fix}`);
}
