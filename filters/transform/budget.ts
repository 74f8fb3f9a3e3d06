import { DEFAULT_LIMITS } from "../../src/core/json/limits.ts";
import { RawNumber } from "../../src/core/json/raw-number.ts";
import { setOwn } from "../../src/core/json/set-own.ts";
import { formatSize } from "../../src/core/units.ts";
import { ParseError } from "./errors.ts";
import { isObject, type JsonObject } from "./values.ts";

/** What one step may still write. A write under `[*]` multiplies a value, and a payload decides how many times. */
export class Budget {
  #bytesLeft = DEFAULT_LIMITS.maxBytes;

  /** `bytes` is a lower bound on the JSON size of what is about to be written. */
  spend(bytes: number): void {
    this.#bytesLeft -= bytes;
    if (this.#bytesLeft >= 0) return;
    throw new ParseError(`The step writes more than ${formatSize(DEFAULT_LIMITS.maxBytes)}. Copy less of the data.`);
  }

  /** A deep copy, so that no two places and no two events share anything that a later step could change. */
  copy(value: unknown): unknown {
    if (Array.isArray(value)) {
      this.spend(value.length + 1);
      return value.map((item) => this.copy(item));
    }
    if (!isObject(value)) {
      this.spend(typeof value === "string" || value instanceof RawNumber ? String(value).length : 1);
      return value;
    }
    this.spend(2);
    const copy: JsonObject = {};
    for (const key of Object.keys(value)) {
      this.spend(key.length + 3);
      setOwn(copy, key, this.copy(value[key]));
    }
    return copy;
  }
}
