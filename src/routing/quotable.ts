import type { Envelope } from "../core/contracts.ts";
import { stringify } from "../core/json/writer.ts";

/** All that an error about `event` must not quote. `undefined` if it is past the limits, and so could hold anything. */
export function quotable({ data, key, meta }: Envelope): string | undefined {
  try {
    return stringify([data, key ?? "", meta ?? ""]);
  } catch {
    return undefined;
  }
}
