import { isUtf8 } from "node:buffer";
import type { IncomingHttpHeaders } from "node:http";
import { FanlogError } from "../../src/core/errors.ts";
import { isRecord } from "../../src/core/options.ts";
import { readDocument } from "./documents.ts";

const PREFIX = "ce-";

/** The structured form of a binary CloudEvent, whose attributes are headers and whose body is the data. */
export function fromBinaryMode(headers: IncomingHttpHeaders, mediaType: string, body: Buffer): unknown {
  const attributes = Object.entries(headers)
    .filter(([name]) => name.startsWith(PREFIX) && name !== "ce-data")
    .map(([name, value]) => [name.slice(PREFIX.length), decodeAttribute(String(value))]);
  if (mediaType) attributes.push(["datacontenttype", mediaType]);
  return { ...Object.fromEntries(attributes), ...dataOf(mediaType, body) };
}

function dataOf(mediaType: string, body: Buffer): { data: unknown } | { data_base64: string } {
  if (body.length === 0) return { data: null };
  if (/[/+]json$/.test(mediaType)) return { data: readDocument(body) };
  const isText = /^$|^text\/|[/+]xml$/.test(mediaType) && isUtf8(body);
  return isText ? { data: body.toString() } : { data_base64: body.toString("base64") };
}

/** The binding asks for percent-encoding, but not every sender does it. */
function decodeAttribute(value: string): string {
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}

export function checkCloudEvent(value: unknown): void {
  const fields = isRecord(value) ? value : {};
  const missing = ["specversion", "id", "source", "type"].find(
    (name) => !fields[name] || typeof fields[name] !== "string",
  );
  if (missing) throw new FanlogError("bad-cloud-event", `A CloudEvent needs the attribute "${missing}", as text.`);
}
