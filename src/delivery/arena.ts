import { FormattedEntry } from "../core/entry.ts";

const SLAB_BYTES = 64 * 1024;

/**
 * Memory of one lane's own for entries that must wait. An entry that stayed where it was formatted would keep its
 * neighbours in memory too, and the queue's bound in bytes would mean little.
 */
export class Arena {
  #slab = Buffer.allocUnsafeSlow(0);
  #used = 0;

  move(entry: FormattedEntry): FormattedEntry {
    if (!entry.sharesMemory) return entry;
    if (this.#used + entry.size >= this.#slab.length) {
      this.#slab = Buffer.allocUnsafeSlow(entry.size < SLAB_BYTES / 8 ? SLAB_BYTES : entry.size + 1);
      this.#used = 0;
    }
    const start = this.#used;
    const end = entry.copyTo(this.#slab, start);
    this.#slab[end] = 0x0a;
    this.#used = end + 1;
    return new FormattedEntry(entry, entry.contentType, entry.acceptedAt, this.#slab, start, entry.size);
  }
}
