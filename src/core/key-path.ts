import { existsSync } from "node:fs";
import { ConfigError } from "./errors.ts";

/** A key file's path would work as a secret, and be one that anyone can guess. */
export function refuseKeyPath(key: unknown, place: string): void {
  if (typeof key !== "string" || !(/\.(key|pub|pem)$/i.test(key) || existsSync(key))) return;
  const fix = "Give the file's content: readFileSync(path) in code, or { file: path } in a config file.";
  throw new ConfigError(`${place} is a path, not a key. ${fix}`);
}
