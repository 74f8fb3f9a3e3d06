/** A point in time, and the zone to show it in. */
export interface Moment {
  /** Whole seconds since 1970, rounded down. */
  readonly seconds: number;
  readonly nanoseconds: number;
  /** Seconds east of UTC. */
  readonly offset: number;
  /** The zone's abbreviation, if the input had one. */
  readonly zone?: string | undefined;
}

export const MONTHS = "January February March April May June July August September October November December".split(
  " ",
);
export const WEEKDAYS = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");

// As in Go, "Janet" and "Month" are literal, "_2006" is "_" and a year, and ".01" is "." and a month.
const TOKEN =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|002|0[1-6]|15|2006|__2|_2(?!006)|[1-5]|PM|pm|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d))/;

/** The pieces of a Go time layout: literal text, possibly empty, at even indexes, and tokens at odd ones. */
export const splitLayout = (layout: string): string[] => layout.split(TOKEN);

export const isFraction = (token: string): boolean => token.startsWith(".") || token.startsWith(",");

/** Midnight UTC of a day, in milliseconds. Unlike `Date.UTC`, it leaves the years 0 to 99 alone. */
export const startOfDay = (year: number, month: number, day: number): number =>
  new Date(0).setUTCFullYear(year, month - 1, day);
