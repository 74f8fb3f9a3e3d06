import type { Envelope } from "../../src/core/contracts.ts";
import { ConfigError, FanlogError } from "../../src/core/errors.ts";
import { stableId } from "../../src/core/ids.ts";
import { jsonView } from "../../src/core/json/view.ts";
import { stringify } from "../../src/core/json/writer.ts";
import { readPath } from "../../src/core/paths.ts";
import { envelopePath } from "../envelope-path.ts";

/** What makes events belong together: a path into the envelope such as `"meta.requestId"`, several, or a function. */
export type By = string | readonly string[] | ((event: Envelope) => unknown);

/** Longer keys are hashed, so that a bound on their number bounds their memory. */
const MAX_KEY_LENGTH = 100;

/** Gives an event's key, or `undefined` if it has none. */
export function keyReader(by: By, place: string): (event: Envelope) => string | undefined {
  const read = valueReader(by, place);
  return (event) => {
    const value = read(event);
    if (value === undefined || value === null || value === "") return undefined;
    const key = typeof value === "string" ? JSON.stringify(value) : stringify(value);
    return key.length > MAX_KEY_LENGTH ? stableId(key) : key;
  };
}

function valueReader(by: By, place: string): (event: Envelope) => unknown {
  if (typeof by === "function") return (event) => jsonView(immediate(by(event), place));
  if (typeof by === "string") {
    const keys = envelopePath(by, place);
    return (event) => readPath(event, keys);
  }
  if (!Array.isArray(by) || by.length === 0) {
    throw new ConfigError(`${place} must be a path such as "meta.requestId", a list of paths, or a function.`);
  }
  const paths = by.map((path, index) => envelopePath(path, `${place}[${index}]`));
  return (event) => {
    const values = paths.map((keys) => readPath(event, keys));
    return values.includes(undefined) ? undefined : values;
  };
}

/** Refuses a promise from a user's function: all promises would look like one key, and all are truthy. */
export function immediate<T>(result: T, place: string): T {
  if (!(result instanceof Promise)) return result;
  result.catch(() => {});
  throw new FanlogError("async-function", `${place} returned a promise. Look values up with enrich() first.`);
}
