import { ConfigError } from "./errors.ts";
import { jsonView, readProperty } from "./json/view.ts";

/** The keys of `data.items[0].sku`, which may also be written `data.items.0.sku`. */
export function parsePath(path: unknown, place: string): string[] {
  const keys = typeof path === "string" ? path.replace(/\[(\d+|\*)\]/g, ".$1").split(".") : [""];
  if (typeof path === "string" && path.startsWith("[") && keys[0] === "") keys.shift();
  if (keys.includes("")) throw new ConfigError(`${place} must be a path of keys joined by dots, such as "data.actor".`);
  return keys;
}

/** The value that the JSON encoder would write at `keys`, or `undefined`. Inherited properties are never read. */
export function readPath(root: unknown, keys: readonly string[]): unknown {
  let value = root;
  for (const key of keys) {
    const parent = jsonView(value);
    if (typeof parent !== "object" || parent === null || !Object.hasOwn(parent, key)) return undefined;
    value = readProperty(parent, key);
  }
  return typeof value === "bigint" || typeof value === "number" ? value : jsonView(value);
}
