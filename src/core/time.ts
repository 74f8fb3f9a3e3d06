import { RawNumber } from "./json/raw-number.ts";

const DATE_TIME =
  /^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T\s_]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([AP]M)?)?\s*(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d):?(\d\d)?)?$/i;
export const TIMESTAMP_PATTERN = String.raw`\d{4}-(?!02-(?:29|3)|(?:0[469]|11)-31)(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}Z`;
const TIMESTAMP = new RegExp(`^${TIMESTAMP_PATTERN}$`);
const COMPACT = /^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)/i;
const HTTP_DATE = /^(?:[a-z]{3},\s)?\d\d?\s[a-z]{3}\s\d{4}\s\d\d:\d\d(?::\d\d)?\s(?:GMT|UTC?|[+-]\d{4})$/i;
const LAST_TIME = Date.UTC(9999, 11, 31, 23, 59, 59, 999);
const FIRST_TIME = -62_167_219_200_000;

/**
 * Milliseconds since 1970 of a Date, an epoch time (seconds to nanoseconds, told apart by size), an HTTP date, or a
 * date that starts with its year. No offset means UTC. Ambiguous spellings such as 01/02/2024 give `undefined`.
 */
export function parseTime(value: unknown): number | undefined {
  const time = value instanceof Date ? value.getTime() : typeof value === "string" ? fromText(value) : fromEpoch(value);
  return time >= FIRST_TIME && time <= LAST_TIME ? time : undefined;
}

/** Whether `value` is surely in the envelope's spelling. A leap day is left to `toTimestamp`. */
export const isTimestamp = (value: unknown): value is string => typeof value === "string" && TIMESTAMP.test(value);

/** The envelope's spelling of anything that `parseTime` reads. */
export function toTimestamp(value: unknown): string | undefined {
  if (isTimestamp(value)) return value;
  const time = parseTime(value);
  return time === undefined ? undefined : new Date(time).toISOString();
}

function fromEpoch(value: unknown): number {
  if (!(value instanceof RawNumber || ["number", "bigint", "string"].includes(typeof value))) return NaN;
  const epoch = Number(value);
  const size = Math.abs(epoch);
  if (size < 1e11) return Math.round(epoch * 1000);
  return Math.floor(size < 1e14 ? epoch : size < 1e17 ? epoch / 1e3 : (epoch + 500) / 1e6);
}

function fromText(spelling: string): number {
  const text = spelling.trim();
  if (/^\d{9,}(\.\d+)?$/.test(text)) return fromEpoch(text);
  if (HTTP_DATE.test(text)) return Date.parse(text);
  const match = DATE_TIME.exec(text) ?? DATE_TIME.exec(text.replace(COMPACT, "$1-$2-$3T$4:$5:$6"));
  if (!match) return NaN;
  const field = (index: number): number => Number(match[index] ?? 0);
  const half = match[8]?.toUpperCase();
  const hour = half ? (field(4) % 12) + (half === "PM" ? 12 : 0) : field(4);
  const date = new Date(0);
  date.setUTCFullYear(field(1), field(2) - 1, field(3));
  if (date.getUTCMonth() !== field(2) - 1 || field(4) > (half ? 12 : 23) || field(5) > 59 || field(6) > 60) return NaN;
  const offset = (field(10) * 60 + field(11)) * (match[9] === "-" ? -1 : 1);
  const milliseconds = Number((match[7] ?? "").padEnd(3, "0").slice(0, 3));
  return date.getTime() + ((hour * 60 + field(5) - offset) * 60 + field(6)) * 1000 + milliseconds;
}
