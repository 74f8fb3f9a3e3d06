import { parse } from "yaml";
import { readTextFile } from "../../src/trail/decode.ts";

/** Reads a YAML or JSON config file. */
export async function loadConfig(path: string): Promise<unknown> {
  return parse(readTextFile(path));
}
