import type { Entry, Envelope, Formatter } from "./contracts.ts";
import { FanlogError } from "./errors.ts";
import { EnvelopeJson } from "./json/formatter.ts";
import { written } from "./json/writer.ts";

type Heading = Pick<Entry, "id" | "type" | "timestamp" | "key">;

/** An entry whose body is either a string or a range of a buffer. */
export class FormattedEntry implements Entry {
  declare readonly id: string;
  declare readonly type: string;
  declare readonly timestamp: string;
  declare readonly key: string | undefined;
  declare readonly contentType: string;
  /** The body's length in bytes. */
  declare readonly size: number;
  declare readonly acceptedAt: number;
  readonly #body: Buffer | string;
  readonly #start: number;

  constructor(from: Heading, contentType: string, acceptedAt: number, body: Buffer | string, start = 0, size = -1) {
    this.id = from.id;
    this.type = from.type;
    this.timestamp = from.timestamp;
    this.key = from.key;
    this.contentType = contentType;
    this.size = size < 0 ? Buffer.byteLength(body) : size;
    this.acceptedAt = acceptedAt;
    this.#body = body;
    this.#start = start;
  }

  get text(): string {
    const body = this.#body;
    return typeof body === "string" ? body : body.toString("utf8", this.#start, this.#start + this.size);
  }

  get bytes(): Buffer {
    const body = this.#body;
    return typeof body === "string" ? Buffer.from(body) : body.subarray(this.#start, this.#start + this.size);
  }

  /** Whether the body is part of a larger buffer, all of which it keeps in memory. */
  get sharesMemory(): boolean {
    return typeof this.#body !== "string" && this.#body.length > this.size;
  }

  /** Copies the body to `target`, and returns where it ends. */
  copyTo(target: Buffer, at: number): number {
    const body = this.#body;
    if (typeof body === "string") target.write(body, at);
    else target.set(new Uint8Array(body.buffer, body.byteOffset + this.#start, this.size), at);
    return at + this.size;
  }

  /** `joinLines` for formatted entries. Lines that stand side by side in a slab are taken as one piece. */
  static joinLines(batch: readonly FormattedEntry[]): Buffer {
    const pieces: Buffer[] = [];
    for (let index = 0; index < batch.length; ) {
      const first = batch[index++] as FormattedEntry;
      const body = first.#body;
      if (typeof body === "string") {
        let text = `${body}\n`;
        for (let next = batch[index]; next && typeof next.#body === "string"; next = batch[++index]) {
          text += `${next.#body}\n`;
        }
        pieces.push(Buffer.from(text));
      } else if (body[first.#start + first.size] === 0x0a) {
        let end = first.#start + first.size + 1;
        for (; index < batch.length; index++) {
          const next = batch[index] as FormattedEntry;
          if (next.#body !== body || next.#start !== end) break;
          end += next.size + 1;
        }
        pieces.push(body.subarray(first.#start, end));
      } else pieces.push(first.bytes, LINE_FEED);
    }
    return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
  }
}

const LINE_FEED = Buffer.from("\n");

export function formatEntry(formatter: Formatter, event: Envelope, now: number): FormattedEntry {
  if (formatter instanceof EnvelopeJson) {
    formatter.encode(event);
    const { slab, start, end } = written;
    return new FormattedEntry(event, formatter.contentType, now, slab, start, end - start);
  }
  const body: unknown = formatter.format(event);
  if (typeof body === "string") return new FormattedEntry(event, formatter.contentType, now, body);
  // Copied, because a formatter may reuse its buffer.
  if (body instanceof Uint8Array) return new FormattedEntry(event, formatter.contentType, now, Buffer.from(body));
  if (body instanceof Promise) body.catch(() => {});
  throw new FanlogError("bad-format", "The formatter must return a string or a Uint8Array, and at once.");
}

/** The bodies of a batch, each followed by a line feed. Do not change the result: it may be the entries' own memory. */
export function joinLines(batch: readonly Entry[]): Buffer {
  if (batch.every((entry) => entry instanceof FormattedEntry)) return FormattedEntry.joinLines(batch);
  return Buffer.concat(batch.flatMap((entry) => [entry.bytes, LINE_FEED]));
}

/** The length of an entry's body in bytes, without converting it. */
export function entrySize(entry: Entry): number {
  return entry instanceof FormattedEntry ? entry.size : entry.bytes.length;
}
