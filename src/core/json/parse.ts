import { FanlogError } from "../errors.ts";
import { DEFAULT_LIMITS } from "./limits.ts";
import { readNumber } from "./raw-number.ts";
import { setOwn } from "./set-own.ts";

/** Leaves room for an envelope, and a list of envelopes, around data that is at its limit. */
const MAX_DEPTH = DEFAULT_LIMITS.maxDepth + 2;
const MAY_LOSE_DIGITS = /(?:^|[:,[])\s*-?(?:\d[\d.]{15}|[\d.]+[eE][+-]?\d{3})/;
/** Most JSON has only short numbers and few levels, which one quick match shows. A long text could overflow its stack. */
const TAME = new RegExp(`^${tamePattern(8)}$`);
const MAX_TAME_LENGTH = 262_144;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LITERALS = [true, false, null];

/**
 * `JSON.parse`, except that a number which a double cannot hold becomes a `RawNumber`, nesting is limited, and the
 * error (code `bad-json` or `too-deep`) gives the position without quoting the text.
 */
export function parseJson(text: string): unknown {
  const isTame = text.length <= MAX_TAME_LENGTH && TAME.test(text);
  if (isTame || (!MAY_LOSE_DIGITS.test(text) && !mayBeTooDeep(text))) {
    try {
      return JSON.parse(text);
    } catch {
      // Its message quotes the input; the parser below finds the same fault and names only the place.
    }
  }
  return new ExactParser(text).document();
}

/** No two alternatives start alike, so a text that does not match is given up in linear time. */
function tamePattern(depth: number): string {
  const nested = depth === 0 ? "" : String.raw`|[{[]${tamePattern(depth - 1)}[}\]]`;
  return String.raw`(?:"[^"\\]*(?:\\.[^"\\]*)*"|[,: \t\r\n-]|[\d.]{1,15}(?![\d.])|true|false|null${nested})*`;
}

function mayBeTooDeep(text: string): boolean {
  if (text.length <= MAX_DEPTH * 2) return false;
  let opened = 0;
  for (const bracket of ["{", "["]) {
    for (let at = text.indexOf(bracket); at >= 0 && opened <= MAX_DEPTH; at = text.indexOf(bracket, at + 1)) opened++;
  }
  if (opened <= MAX_DEPTH) return false;
  let depth = 0;
  for (let at = 0; at < text.length && depth <= MAX_DEPTH; at++) {
    const char = text[at];
    if (char === '"') at = endOfString(text, at);
    else if (char === "{" || char === "[") depth++;
    else if (char === "}" || char === "]") depth--;
  }
  return depth > MAX_DEPTH;
}

/** The index of the quote that closes the string opened at `start`, or the text's length. */
function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let slashes = 0;
    while (text[at - 1 - slashes] === "\\") slashes++;
    if (slashes % 2 === 0) return at;
  }
  return text.length;
}

class ExactParser {
  readonly #text: string;
  #at = 0;

  constructor(text: string) {
    this.#text = text;
  }

  document(): unknown {
    const value = this.#value(0);
    if (this.#peek() !== undefined) throw this.#expected("the end of the text");
    return value;
  }

  #value(depth: number): unknown {
    const char = this.#peek();
    if (char === '"') return this.#string();
    if (char === "{" || char === "[") {
      if (depth >= MAX_DEPTH) {
        throw new FanlogError("too-deep", `The JSON is nested deeper than ${DEFAULT_LIMITS.maxDepth} levels.`);
      }
      this.#at++;
      return char === "{" ? this.#object(depth + 1) : this.#array(depth + 1);
    }
    NUMBER.lastIndex = this.#at;
    const digits = NUMBER.exec(this.#text)?.[0];
    const literal = digits ? undefined : LITERALS.find((word) => this.#text.startsWith(String(word), this.#at));
    if (digits === undefined && literal === undefined) throw this.#expected("a value");
    this.#at += (digits ?? String(literal)).length;
    return digits === undefined ? literal : readNumber(digits);
  }

  #object(depth: number): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    if (this.#take("}")) return object;
    do {
      if (this.#peek() !== '"') throw this.#expected("a key in double quotes");
      const key = this.#string();
      if (!this.#take(":")) throw this.#expected("a colon");
      setOwn(object, key, this.#value(depth));
    } while (this.#take(","));
    if (!this.#take("}")) throw this.#expected("a comma or }");
    return object;
  }

  #array(depth: number): unknown[] {
    const array: unknown[] = [];
    if (this.#take("]")) return array;
    do array.push(this.#value(depth));
    while (this.#take(","));
    if (!this.#take("]")) throw this.#expected("a comma or ]");
    return array;
  }

  #string(): string {
    const end = endOfString(this.#text, this.#at) + 1;
    try {
      const string: string = JSON.parse(this.#text.slice(this.#at, end));
      this.#at = end;
      return string;
    } catch {
      throw this.#expected("a closed string with valid escapes and no raw control characters");
    }
  }

  #peek(): string | undefined {
    let char = this.#text[this.#at];
    while (char === " " || char === "\n" || char === "\r" || char === "\t") char = this.#text[++this.#at];
    return char;
  }

  #take(char: string): boolean {
    if (this.#peek() !== char) return false;
    this.#at++;
    return true;
  }

  #expected(what: string): FanlogError {
    const place = this.#at >= this.#text.length ? "the end of the text" : `character ${this.#at + 1}`;
    return new FanlogError("bad-json", `Not valid JSON: expected ${what} at ${place}.`);
  }
}
