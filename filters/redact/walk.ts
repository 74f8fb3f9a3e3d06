import { DEFAULT_LIMITS, tooDeep, tooLarge } from "../../src/core/json/limits.ts";
import { RawNumber } from "../../src/core/json/raw-number.ts";
import { setOwn } from "../../src/core/json/set-own.ts";
import { CIRCULAR, jsonView, readProperty, UNREADABLE } from "../../src/core/json/view.ts";
import type { Place } from "./rules.ts";

const MASK = "[REDACTED]";
const REMOVED = Symbol("removed");
const isOwn = Object.prototype.hasOwnProperty;

export type Protector = Record<"hmac" | "encrypt", (value: unknown) => string>;

const isLeftOut = (value: unknown): boolean =>
  value === undefined || typeof value === "function" || typeof value === "symbol";

/** Whether it is an object literal or array with no `toJSON`. Nearly all are, and need no other check. */
function isBare(value: object): boolean {
  try {
    return (
      (value as { toJSON?: unknown }).toJSON === undefined && (value.constructor === Object || Array.isArray(value))
    );
  } catch {
    return false;
  }
}

/** A Date or binary data, as what it is, for the filters that follow. */
function typedLeaf(value: object): Date | ArrayBufferView | undefined {
  if (ArrayBuffer.isView(value)) return value;
  try {
    const { toJSON, toISOString } = Date.prototype;
    const isPlain = value instanceof Date && value.toJSON === toJSON && value.toISOString === toISOString;
    return isPlain ? new Date(value.getTime()) : undefined;
  } catch {
    return undefined;
  }
}

/**
 * Redacts one event into a copy, reading each getter and `toJSON` once, so that the encoder cannot be handed anything
 * else later. Values that no rule names are copied too: one could lead back to an original that still has its secrets.
 */
export class Walk {
  readonly #protector: Protector | undefined;
  readonly #ancestors: object[] = [];
  /** A lower bound on the JSON size of what was visited. */
  #bytes = 0;

  constructor(protector: Protector | undefined) {
    this.#protector = protector;
  }

  data(data: unknown, root: Place): unknown {
    const redacted = this.#redact(data, "", root);
    return redacted === REMOVED ? null : redacted;
  }

  /** Rules apply to the members only, so that the result is still an object. */
  meta(meta: unknown, root: Place): unknown {
    return this.#descend(meta, "", root);
  }

  #redact(value: unknown, key: string | number, place: Place): unknown {
    const { action } = place;
    if (action === undefined) return this.#descend(value, key, place);
    if (action === "remove") return REMOVED;
    if (isLeftOut(value)) return undefined;
    if (action === "mask") return MASK;
    const protector = this.#protector as Protector;
    const text = protector[action](action === "hmac" ? value : this.#descend(value, key, place.beforeEncrypting));
    this.#count(text.length);
    return text;
  }

  #descend(value: unknown, key: string | number, place: Place): unknown {
    if (typeof value !== "object" || value === null) return place.allowed || isLeftOut(value) ? value : MASK;
    const ancestors = this.#ancestors;
    for (let level = 0; level < ancestors.length; level++) if (ancestors[level] === value) return CIRCULAR;
    let view = value;
    if (!isBare(value)) {
      const leaf = typedLeaf(value);
      const converted = leaf ?? jsonView(value, key);
      if (leaf || typeof converted !== "object" || converted === null || converted instanceof RawNumber) {
        return place.allowed || converted === undefined ? converted : MASK;
      }
      view = converted;
    }
    if (ancestors.length >= DEFAULT_LIMITS.maxDepth) throw tooDeep(DEFAULT_LIMITS);
    ancestors.push(value);
    const copy = Array.isArray(view) ? this.#copyArray(view, place) : this.#copyObject(view, place);
    ancestors.pop();
    return copy;
  }

  #copyArray(array: unknown[], place: Place): unknown[] {
    const { length } = array;
    this.#count(length * 2);
    const copy: unknown[] = [];
    for (let index = 0; index < length; index++) {
      const member = this.#redact(readProperty(array, index), index, place.element(index));
      if (member !== REMOVED) copy.push(member);
    }
    return copy;
  }

  #copyObject(object: object, place: Place): unknown {
    const copy = readMembers(object);
    if (!copy) return UNREADABLE;
    // The encoder calls toJSON once. One that came with the result of another must not run on the copy.
    if (typeof copy.toJSON === "function") delete copy.toJSON;
    let index = 0;
    for (const key in copy) {
      if (!isOwn.call(copy, key)) continue;
      const value = copy[key];
      const memberPlace = place.member(key, index++);
      this.#count(key.length + 4);
      if (typeof value !== "object" && memberPlace.action === undefined && memberPlace.allowed) continue;
      const redacted = this.#redact(value, key, memberPlace);
      if (redacted === REMOVED) delete copy[key];
      else if (redacted !== value) copy[key] = redacted;
    }
    return copy;
  }

  #count(bytes: number): void {
    this.#bytes += bytes;
    if (this.#bytes > DEFAULT_LIMITS.maxBytes) throw tooLarge(DEFAULT_LIMITS);
  }
}

/** A shallow copy in which every member is an own data property, `__proto__` included. */
function readMembers(object: object): Record<string, unknown> | undefined {
  try {
    return { ...object };
  } catch {
    return readMembersOneByOne(object);
  }
}

function readMembersOneByOne(object: object): Record<string, unknown> | undefined {
  try {
    const copy: Record<string, unknown> = {};
    for (const key of Object.keys(object)) setOwn(copy, key, readProperty(object, key));
    return copy;
  } catch {
    return undefined;
  }
}
