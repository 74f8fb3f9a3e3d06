import type { Formatter } from "../src/core/contracts.ts";
import { ConfigError } from "../src/core/errors.ts";
import { stringify } from "../src/core/json/writer.ts";
import { formatterLimits, type LimitOptions, withinLimit } from "./limits.ts";

export interface CloudEventsOptions extends LimitOptions {
  /** A URI reference that names the producer, such as `"/shop"` or `"https://shop.example.com"`. */
  source: string;
}

const URI_REFERENCE = /^(?:[\w\-.~:/?#[\]@!$&'()*+,;=]|%[\da-f]{2})+$/i;
const quote = JSON.stringify;

/** CloudEvents 1.0 in structured JSON. `key` becomes the `partitionkey` extension, and `meta` one of its own name. */
export function cloudEvents(options: CloudEventsOptions): Formatter {
  const limits = formatterLimits("cloudEvents", options, ["source"]);
  const { source } = options;
  if (typeof source !== "string" || !URI_REFERENCE.test(source)) {
    throw new ConfigError('cloudEvents: source must be a URI reference with no spaces, such as "/shop" or "urn:shop".');
  }
  const quotedSource = quote(source);
  return {
    contentType: "application/cloudevents+json",
    format({ id, type, timestamp, data, key, meta }) {
      let line = `{"specversion":"1.0","id":${quote(id)},"source":${quotedSource},"type":${quote(type)}`;
      line += `,"time":${quote(timestamp)},"datacontenttype":"application/json"`;
      // The extension forbids an empty key, and no attribute may be an object.
      if (key) line += `,"partitionkey":${quote(key)}`;
      if (meta !== undefined) line += `,"meta":${quote(stringify(meta, limits))}`;
      return withinLimit(`${line},"data":${stringify(data, limits)}}`, limits);
    },
  };
}
