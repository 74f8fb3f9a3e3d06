import { crypto } from "../src/core/builtins.ts";

const PREFIX = "fanlog-sha256:";
// Stores refuse a NUL, replace a lone surrogate, and may ignore a space at the end when they compare.
const UNFIT = /[\0\p{Cs}]| $/u;

/**
 * An id, type or key in a form that a store can index: itself, or else a hash of it. Different texts never give the
 * same result, which is why one that looks like such a hash is hashed too.
 */
export function fitText(text: string, maxBytes: number): string {
  const short = text.length * 3 <= maxBytes || Buffer.byteLength(text) <= maxBytes;
  if (short && !UNFIT.test(text) && !text.startsWith(PREFIX)) return text;
  return PREFIX + crypto().createHash("sha256").update(JSON.stringify(text)).digest("hex");
}
