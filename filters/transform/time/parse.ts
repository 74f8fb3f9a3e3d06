import { isFraction, MONTHS, type Moment, splitLayout, startOfDay, WEEKDAYS } from "./layout.ts";

type NumberField = "year" | "month" | "day" | "dayOfYear" | "hour" | "minute" | "second" | "nanoseconds" | "offset";
type Fields = Partial<Record<NumberField, number>> & { afternoon?: boolean; zone?: string };

/** Reads one piece of a layout: `pattern` is sticky, and `store` returns false if what it matched is out of range. */
interface Scanner {
  readonly pattern: RegExp;
  readonly store?: (fields: Fields, text: string) => unknown;
}

const TWO_DIGITS = /\d\d/y;
const ONE_OR_TWO_DIGITS = /\d\d?/y;
const ZONE = /UTC|ChST|MeST|(?:GMT)?[+-](?:\d{4}|\d\d?)|GMT|(?:WITA|[A-Z]{3,4}T|[A-Z]{3})(?![A-Z])/y;

const number = (field: NumberField, pattern: RegExp, min: number, max: number): Scanner => ({
  pattern,
  store(fields, text) {
    const value = Number(text);
    fields[field] = value;
    return value >= min && value <= max;
  },
});

const anyOf = (names: readonly string[], length?: number): RegExp =>
  new RegExp(names.map((name) => name.slice(0, length)).join("|"), "iy");

function storeMonthName(fields: Fields, text: string): void {
  fields.month = MONTHS.findIndex((name) => name.toLowerCase().startsWith(text.toLowerCase())) + 1;
}

function storeShortYear(fields: Fields, text: string): void {
  fields.year = Number(text) + (Number(text) >= 69 ? 1900 : 2000);
}

function storeHalf(fields: Fields, text: string): void {
  fields.afternoon = text.toLowerCase() === "pm";
}

function storeFraction(fields: Fields, text: string): void {
  if (text !== "") fields.nanoseconds = Number(text.slice(1, 10).padEnd(9, "0"));
}

function storeOffset(fields: Fields, text: string): boolean {
  const [hours = 0, minutes = 0, seconds = 0] = (text.match(/\d\d?/g) ?? []).map(Number);
  fields.offset = (hours * 3600 + minutes * 60 + seconds) * (text.includes("-") ? -1 : 1);
  return hours <= 24 && minutes <= 60 && seconds <= 60;
}

/** Letters say nothing of the offset: CST alone is three zones. Digits, as in `+03` or `GMT+3`, do. */
function storeZone(fields: Fields, text: string): boolean {
  fields.zone = text;
  return fields.offset !== undefined || storeOffset(fields, text);
}

const ANY_FRACTION: Scanner = { pattern: /(?:[.,]\d+)?/y, store: storeFraction };

const SCANNERS: Record<string, Scanner> = {
  "2006": number("year", /\d{4}/y, 0, 9999),
  "06": { pattern: TWO_DIGITS, store: storeShortYear },
  January: { pattern: anyOf(MONTHS), store: storeMonthName },
  Jan: { pattern: anyOf(MONTHS, 3), store: storeMonthName },
  "01": number("month", TWO_DIGITS, 1, 12),
  "1": number("month", ONE_OR_TWO_DIGITS, 1, 12),
  "02": number("day", TWO_DIGITS, 1, 31),
  "2": number("day", ONE_OR_TWO_DIGITS, 1, 31),
  _2: number("day", / ?\d\d?/y, 1, 31),
  "002": number("dayOfYear", /\d{3}/y, 1, 366),
  __2: number("dayOfYear", / {0,2}\d{1,3}/y, 1, 366),
  Monday: { pattern: anyOf(WEEKDAYS) },
  Mon: { pattern: anyOf(WEEKDAYS, 3) },
  "15": number("hour", ONE_OR_TWO_DIGITS, 0, 23),
  "03": number("hour", TWO_DIGITS, 0, 12),
  "3": number("hour", ONE_OR_TWO_DIGITS, 0, 12),
  PM: { pattern: /[AP]M/y, store: storeHalf },
  pm: { pattern: /[ap]m/y, store: storeHalf },
  "04": number("minute", TWO_DIGITS, 0, 59),
  "4": number("minute", ONE_OR_TWO_DIGITS, 0, 59),
  "05": number("second", TWO_DIGITS, 0, 59),
  "5": number("second", ONE_OR_TWO_DIGITS, 0, 59),
  MST: { pattern: ZONE, store: storeZone },
};

function tokenScanners(token: string, nextToken = ""): Scanner[] {
  if (isFraction(token)) {
    const exact = new RegExp(`[.,]\\d{${token.length - 1}}`, "y");
    return [token.endsWith("9") ? ANY_FRACTION : { pattern: exact, store: storeFraction }];
  }
  const scanner = SCANNERS[token];
  if (scanner) return (token === "05" || token === "5") && !isFraction(nextToken) ? [scanner, ANY_FRACTION] : [scanner];
  const signed = `[+-]${token.slice(1).replace(/\d/g, "\\d")}`;
  return [{ pattern: new RegExp(token.startsWith("Z") ? `Z|${signed}` : signed, "y"), store: storeOffset }];
}

/** A run of spaces in a layout matches any run of spaces, or the end of the text. */
function literalScanners(literal: string): Scanner[] {
  const source = literal.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replace(/ +/g, "(?: +|$$)");
  return literal === "" ? [] : [{ pattern: new RegExp(source, "y") }];
}

/** The day that the fields name, or `undefined` if there is none, such as 30 February. */
function dayOf({ year = 0, month, day, dayOfYear }: Fields): Date | undefined {
  const date = new Date(dayOfYear ? startOfDay(year, 1, dayOfYear) : startOfDay(year, month ?? 1, day ?? 1));
  const monthFits = month === undefined || month === date.getUTCMonth() + 1;
  const dayFits = day === undefined || day === date.getUTCDate();
  return year === date.getUTCFullYear() && monthFits && dayFits ? date : undefined;
}

function toMoment(fields: Fields): Moment | undefined {
  const date = dayOf(fields);
  if (!date) return undefined;
  const { minute = 0, second = 0, nanoseconds = 0, offset = 0, afternoon, zone } = fields;
  let { hour = 0 } = fields;
  if (afternoon && hour < 12) hour += 12;
  else if (afternoon === false && hour === 12) hour = 0;
  return { seconds: date.getTime() / 1000 + hour * 3600 + minute * 60 + second - offset, nanoseconds, offset, zone };
}

/** Compiles a Go time layout into a function that reads it, and gives `undefined` for text that does not fit. */
export function layoutReader(layout: string): (text: string) => Moment | undefined {
  const scanners = splitLayout(layout).flatMap((piece, index, pieces) =>
    index % 2 ? tokenScanners(piece, pieces[index + 2]) : literalScanners(piece),
  );
  return (text) => {
    const fields: Fields = {};
    let at = 0;
    for (const { pattern, store } of scanners) {
      pattern.lastIndex = at;
      const match = pattern.exec(text)?.[0];
      if (match === undefined || store?.(fields, match) === false) return undefined;
      at += match.length;
    }
    return at === text.length ? toMoment(fields) : undefined;
  };
}
