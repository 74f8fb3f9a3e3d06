import type { Envelope, Formatter } from "../src/core/contracts.ts";
import { EnvelopeJson } from "../src/core/json/formatter.ts";
import type { Limits } from "../src/core/json/limits.ts";
import { stringify } from "../src/core/json/writer.ts";
import { checkChoice } from "../src/core/options.ts";
import { formatterLimits, type LimitOptions, withinLimit } from "./limits.ts";
import { schemaEncoders } from "./schema-encoders.ts";

export interface JsonOptions extends LimitOptions {
  /** The line's fields: fanlog's envelope, or those of the Go library of that name. Default: `"envelope"`. */
  shape?: "envelope" | "eventsink" | "eventlogger" | undefined;
  /** A JSON Schema of `data` per event type, for fast-json-stringify. It never changes what is written. */
  schemas?: Readonly<Record<string, object>> | undefined;
}

/** Builds a line around the JSON text of the event's data. */
type Layout = (event: Envelope, data: string, limits: Limits) => string;

const quote = JSON.stringify;

const LAYOUTS = {
  envelope({ id, type, timestamp, key, meta }, data, limits) {
    let line = `{"id":${quote(id)},"type":${quote(type)},"timestamp":${quote(timestamp)},"data":${data}`;
    if (key !== undefined) line += `,"key":${quote(key)}`;
    if (meta !== undefined) line += `,"meta":${stringify(meta, limits)}`;
    return `${line}}`;
  },
  eventsink: ({ type, timestamp }, data) => `{"type":${quote(type)},"timestamp":${quote(timestamp)},"event":${data}}`,
  eventlogger: ({ type, timestamp }, data) =>
    `{"created_at":${quote(timestamp)},"event_type":${quote(type)},"payload":${data}}`,
} satisfies Record<string, Layout>;

/** One line of JSON per event. Any value can be written. */
export function json(options: JsonOptions = {}): Formatter {
  const limits = formatterLimits("json", options, ["shape", "schemas"]);
  const shape = checkChoice(options.shape ?? "envelope", ["envelope", "eventsink", "eventlogger"], "json: shape");
  if (shape === "envelope" && options.schemas === undefined) return new EnvelopeJson(limits);
  const layout: Layout = LAYOUTS[shape];
  const encoders = schemaEncoders(options.schemas ?? {}, limits);
  return {
    contentType: "application/json",
    format(event) {
      const data = encoders.get(event.type)?.(event.data) ?? stringify(event.data, limits);
      return withinLimit(layout(event, data, limits), limits);
    },
  };
}
