import type { Entry } from "../../src/core/contracts.ts";
import { joinLines } from "../../src/core/entry.ts";
import { stableId } from "../../src/core/ids.ts";
import { isJsonType } from "../content-type.ts";

export type BodyKind = "event" | "array" | "lines";

/** What one POST carries. */
export interface Message {
  id: string;
  contentType: string;
  body: Uint8Array;
}

/** Printable ASCII with no blank at either end, which HTTP would strip, and short enough for any server. */
const FIT_FOR_HEADER = /^[!-~](?:[ -~]{0,254}[!-~])?$/;
const [OPEN, COMMA, CLOSE] = [Buffer.from("["), Buffer.from(","), Buffer.from("]")];

/** The POST for one event, or for a batch. `header` is the formatter's: each body is a file of its own. */
export function toMessage(kind: BodyKind, batch: readonly Entry[], header: string | undefined): Message {
  const first = batch[0] as Entry;
  const { contentType } = first;
  if (kind === "event") {
    const id = FIT_FOR_HEADER.test(first.id) ? first.id : stableId(first.id);
    return { id, contentType, body: header === undefined ? first.bytes : lines(batch, header) };
  }
  const id = stableId(JSON.stringify(batch.map((entry) => entry.id)));
  if (kind === "lines") {
    return {
      id,
      contentType: isJsonType(contentType) ? "application/x-ndjson" : contentType,
      body: lines(batch, header),
    };
  }
  const members = batch.flatMap((entry, index) => [index === 0 ? OPEN : COMMA, entry.bytes]);
  return {
    id,
    contentType: contentType.replace("/cloudevents+json", "/cloudevents-batch+json"),
    body: Buffer.concat([...members, CLOSE]),
  };
}

function lines(batch: readonly Entry[], header: string | undefined): Buffer {
  const body = joinLines(batch);
  return header === undefined ? body : Buffer.concat([Buffer.from(`${header}\n`), body]);
}
