/**
 * Remembers the bytes of short texts that come again and again, such as keys, and copies them eight at a time. The table
 * has a fixed size: a text that finds another in its slot is spelt out once more, and takes the slot.
 */

const WORDS_PER_SLOT = 6;
/** The longest snippet, and the room that `paste` needs whatever the length. */
const SNIPPET_BYTES = WORDS_PER_SLOT * 8;
const HASHED_SLOTS = 2048;
/** Slots that no text hashes to. */
export const ID_SLOT = HASHED_SLOTS;
export const TIMESTAMP_SLOT = HASHED_SLOTS + 1;
const SLOTS = HASHED_SLOTS + 2;

/** What each slot's bytes stand for. */
export const texts = new Array<string | undefined>(SLOTS).fill(undefined);
const lengths = new Uint8Array(SLOTS);
// Eight ASCII bytes never form a NaN, which is the only double that a copy may change.
const words = new Float64Array(SLOTS * WORDS_PER_SLOT);

export function slotOf(text: string): number {
  const { length } = text;
  if (length === 0) return 0;
  const ends = text.charCodeAt(0) * 1021 + text.charCodeAt(length - 1) * 67;
  return (ends + text.charCodeAt(length >> 1) * 389 + length * 29) & (HASHED_SLOTS - 1);
}

/** Writes the slot's bytes at `at`, and returns where they end. Up to seven bytes after that are overwritten. */
export function paste(slot: number, target: DataView, at: number): number {
  const end = at + (lengths[slot] as number);
  for (let to = at, word = slot * WORDS_PER_SLOT; to < end; to += 8)
    target.setFloat64(to, words[word++] as number, true);
  return end;
}

/** Keeps the ASCII bytes from `start` to `end` as those of `text`. It clears the eight bytes after them. */
export function keep(slot: number, text: string, source: DataView, start: number, end: number): void {
  if (end - start > SNIPPET_BYTES) return;
  source.setFloat64(end, 0);
  for (let from = start, word = slot * WORDS_PER_SLOT; from < end; from += 8)
    words[word++] = source.getFloat64(from, true);
  lengths[slot] = end - start;
  texts[slot] = text;
}
