import { paint } from "../command.ts";

const TIME_WIDTH = "2025-01-01T00:00:00.000Z".length;
/** One long type must not push every other line to the right. */
const MAX_TYPE_WIDTH = 32;
/** A longer line is not worth colouring. */
const MAX_LENGTH = 20_000;
const COLOURS = ["cyan", "green", "yellow", "magenta", "blue", "cyanBright", "greenBright", "magentaBright"] as const;
const TOKEN = String.raw`("(?:[^"\\]|\\.)*"|[^ "=]+)`;
const LINE = new RegExp(`^${TOKEN} ${TOKEN} ?(.*)$`, "s");
const PAIR = new RegExp(`${TOKEN}=${TOKEN}`, "g");

/** The same colour in every run. */
function colourOf(type: string) {
  let hash = 0;
  for (let at = 0; at < type.length; at++) hash = (hash * 31 + type.charCodeAt(at)) % 65_521;
  return COLOURS[hash % COLOURS.length] ?? "cyan";
}

/** Aligns and colours batches of the text formatter's lines. The type's column widens as longer types come. */
export function terminalText(): (rows: readonly string[]) => string[] {
  let width = 0;
  // Asking a terminal about colour is slow, so it is done once.
  const dimPair = `${paint("dim", "$1=")}$2`;
  return (rows) => {
    const parts = rows.map((row) => (row.length > MAX_LENGTH ? null : LINE.exec(row)));
    for (const part of parts) width = Math.max(width, Math.min(MAX_TYPE_WIDTH, part?.[2]?.length ?? 0));
    return rows.map((row, index) => {
      const [, time, type = "", pairs] = parts[index] ?? [];
      if (time === undefined) return row;
      const start = `${paint("dim", (time === '""' ? "-" : time).padEnd(TIME_WIDTH))}  ${paint(colourOf(type), type)}`;
      return pairs ? `${start}${" ".repeat(Math.max(0, width - type.length))}  ${pairs.replace(PAIR, dimPair)}` : start;
    });
  };
}
