import { ConfigError } from "./errors.ts";

/** Milliseconds, or text such as `"250ms"`, `"5s"`, `"15m"`, `"72h"` or `"7d"`. */
export type Duration = number | string;
/** Bytes, or text such as `"64kB"`, `"32MB"` or `"1GB"`, in steps of 1024. */
export type Size = number | string;

export const KB = 1024;
export const MB = 1024 * KB;
export const GB = 1024 * MB;
/** Node.js fires a timer at once if its delay is longer than this. */
export const MAX_TIMER = 2 ** 31 - 1;

const DURATION_UNITS = new Map(
  Object.entries({ "": 1, ms: 1, s: 1000, m: 60_000, min: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }),
);
const SIZE_UNITS = new Map(
  Object.entries({ "": 1, b: 1, k: KB, kb: KB, kib: KB, m: MB, mb: MB, mib: MB, g: GB, gb: GB, gib: GB, tb: KB * GB }),
);

function quantity(value: unknown, units: Map<string, number>): number {
  if (typeof value === "number") return value;
  const match = typeof value === "string" ? /^\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*$/i.exec(value) : null;
  return match ? Number(match[1]) * (units.get(match[2]?.toLowerCase() ?? "") ?? Number.NaN) : Number.NaN;
}

/** Milliseconds. `place` names the option in the error. */
export function parseDuration(value: unknown, place: string, min = 0): number {
  if (typeof value === "string" && /\d\s*M\s*$/.test(value)) {
    throw new ConfigError(`${place} could mean minutes or months. Write minutes as "15m", and a month as "30d".`);
  }
  const ms = quantity(value, DURATION_UNITS);
  if (ms >= min) return ms;
  const least = min > 0 ? ` of at least ${min} ms` : "";
  throw new ConfigError(`${place} must be a duration${least}: milliseconds, or text such as "250ms", "5s" or "72h".`);
}

/** Like `parseDuration`, for a value that is handed to a timer. */
export function parseDelay(value: unknown, place: string, min = 0): number {
  return Math.min(parseDuration(value, place, min), MAX_TIMER);
}

/** Bytes. `place` names the option in the error. */
export function parseSize(value: unknown, place: string): number {
  const bytes = Math.floor(quantity(value, SIZE_UNITS));
  if (bytes >= 1 && Number.isFinite(bytes)) return bytes;
  throw new ConfigError(`${place} must be a size above zero: bytes, or text such as "64kB" or "32MB".`);
}

export function formatSize(bytes: number): string {
  const [unit, step] = bytes >= GB ? ["GB", GB] : bytes >= MB ? ["MB", MB] : bytes >= KB ? ["kB", KB] : ["bytes", 1];
  return `${Number((bytes / step).toFixed(1))} ${unit}`;
}
