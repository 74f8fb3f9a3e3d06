import { once } from "node:events";
import { styleText } from "node:util";
import { escapeControls } from "../src/core/escape.ts";

/** Something was found: errors, tampering, unreadable lines. */
export const EXIT_FOUND = 1;
/** Wrong use. A command gets there by throwing a `ConfigError`. */
export const EXIT_USAGE = 2;

export type Style = Parameters<typeof styleText>[0];

/** Colours `text` if `stream` is a terminal that wants colour. */
export function paint(style: Style, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  return stream.isTTY && stream.hasColors() ? styleText(style, text, { validateStream: false }) : text;
}

/** Writes data to stdout, and waits while the reader is behind. */
export async function print(data: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, "drain");
}

/** Writes a message to stderr. */
export function warn(message: string): void {
  process.stderr.write(`fanlog: ${message.split("\n").map(escapeControls).join("\n")}\n`);
}

/** The examples that end a command's `--help`. */
export function examples(...lines: readonly string[]): string {
  return `\nExamples:\n${lines.map((line) => `  $ ${line}`).join("\n")}`;
}
