import type { Envelope, Formatter } from "../src/core/contracts.ts";
import { EnvelopeJson } from "../src/core/json/formatter.ts";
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

const quote = JSON.stringify;

/** Each builds a line around the JSON text of the event's data. */
const FOREIGN_SHAPES = {
  eventsink: ({ type, timestamp }: Envelope, data: string) =>
    `{"type":${quote(type)},"timestamp":${quote(timestamp)},"event":${data}}`,
  eventlogger: ({ type, timestamp }: Envelope, data: string) =>
    `{"created_at":${quote(timestamp)},"event_type":${quote(type)},"payload":${data}}`,
};

/** One line of JSON per event. Any value can be written. */
export function json(options: JsonOptions = {}): Formatter {
  const limits = formatterLimits("json", options, ["shape", "schemas"]);
  const shape = checkChoice(options.shape ?? "envelope", ["envelope", "eventsink", "eventlogger"], "json: shape");
  const encoders = options.schemas === undefined ? undefined : schemaEncoders(options.schemas, limits);
  const bySchema = encoders && ((event: Envelope) => encoders.get(event.type)?.(event.data));
  if (shape === "envelope") return new EnvelopeJson(limits, bySchema);
  const layout = FOREIGN_SHAPES[shape];
  return {
    contentType: "application/json",
    format: (event) => withinLimit(layout(event, bySchema?.(event) ?? stringify(event.data, limits)), limits),
  };
}
