import { isFraction, MONTHS, type Moment, splitLayout, startOfDay, WEEKDAYS } from "./layout.ts";

/** `wall` is the moment moved by its offset, so that its UTC fields show the zone's clock. */
type Printer = (wall: Date, moment: Moment) => string;

const DAY = 86_400_000;

const pad = (value: number, width: number): string =>
  (value < 0 ? "-" : "") + String(Math.abs(value)).padStart(width, "0");
const monthName = (wall: Date): string => MONTHS[wall.getUTCMonth()] as string;
const weekdayName = (wall: Date): string => WEEKDAYS[wall.getUTCDay()] as string;
const hour12 = (wall: Date): number => wall.getUTCHours() % 12 || 12;
const dayOfYear = (wall: Date): number =>
  Math.floor((wall.getTime() - startOfDay(wall.getUTCFullYear(), 1, 1)) / DAY) + 1;

const PRINTERS: Record<string, Printer> = {
  "2006": (wall) => pad(wall.getUTCFullYear(), 4),
  "06": (wall) => pad(Math.max(0, wall.getUTCFullYear()) % 100, 2),
  January: monthName,
  Jan: (wall) => monthName(wall).slice(0, 3),
  "01": (wall) => pad(wall.getUTCMonth() + 1, 2),
  "1": (wall) => String(wall.getUTCMonth() + 1),
  "02": (wall) => pad(wall.getUTCDate(), 2),
  "2": (wall) => String(wall.getUTCDate()),
  _2: (wall) => String(wall.getUTCDate()).padStart(2),
  "002": (wall) => pad(dayOfYear(wall), 3),
  __2: (wall) => String(dayOfYear(wall)).padStart(3),
  Monday: weekdayName,
  Mon: (wall) => weekdayName(wall).slice(0, 3),
  "15": (wall) => pad(wall.getUTCHours(), 2),
  "03": (wall) => pad(hour12(wall), 2),
  "3": (wall) => String(hour12(wall)),
  PM: (wall) => (wall.getUTCHours() < 12 ? "AM" : "PM"),
  pm: (wall) => (wall.getUTCHours() < 12 ? "am" : "pm"),
  "04": (wall) => pad(wall.getUTCMinutes(), 2),
  "4": (wall) => String(wall.getUTCMinutes()),
  "05": (wall) => pad(wall.getUTCSeconds(), 2),
  "5": (wall) => String(wall.getUTCSeconds()),
  MST: (_, { zone, offset }) => zone ?? (offset === 0 ? "UTC" : offsetText("-0700", offset)),
};

function offsetText(token: string, offset: number): string {
  if (offset === 0 && token.startsWith("Z")) return "Z";
  const size = Math.abs(offset);
  const fields = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60];
  const shown = fields.slice(0, (token.replaceAll(":", "").length - 1) / 2).map((field) => pad(field, 2));
  return (offset < 0 ? "-" : "+") + shown.join(token.includes(":") ? ":" : "");
}

function fractionText(token: string, nanoseconds: number): string {
  const digits = pad(nanoseconds, 9).slice(0, token.length - 1);
  const shown = token.endsWith("9") ? digits.replace(/0+$/, "") : digits;
  return shown && token.charAt(0) + shown;
}

function printerFor(token: string): Printer {
  if (isFraction(token)) return (_, moment) => fractionText(token, moment.nanoseconds);
  return PRINTERS[token] ?? ((_, moment) => offsetText(token, moment.offset));
}

/** Compiles a Go time layout into a function that writes it. */
export function layoutWriter(layout: string): (moment: Moment) => string {
  const printers = splitLayout(layout).map((piece, index): Printer => (index % 2 ? printerFor(piece) : () => piece));
  return (moment) => {
    const wall = new Date((moment.seconds + moment.offset) * 1000);
    return printers.reduce((text, print) => text + print(wall, moment), "");
  };
}
