import { FanlogError } from "../../src/core/errors.ts";
import { isRecord } from "../../src/core/options.ts";

/** Offsets that were skipped and are still to be filled in: `from` up to, but without, `to`. */
export interface Gap {
  from: number;
  to: number;
}

const FORMAT_VERSION = 1;
/** Keeps the stored form within the 4 kB that Kafka allows beside an offset. */
export const MAX_GAPS = 100;

/**
 * How far a partition has been read: every offset before `next` is safe, except those in `gaps`. The gaps are stored as
 * the metadata of the committed offset, so the two change together. A position never stops being true, so a late or
 * lost commit can only cause repeats.
 */
export class Position {
  next: number;
  readonly gaps: Gap[];

  constructor(next: number, gaps: Gap[] = []) {
    this.next = next;
    this.gaps = gaps;
  }

  /** Metadata that is not fanlog's is ignored. `place` names the partition in the error. */
  static fromCommit(next: number, metadata: string | null, place: string): Position {
    if (!metadata?.startsWith('{"fanlog":')) return new Position(next);
    const gaps = parseGaps(metadata, next);
    if (gaps) return new Position(next, gaps);
    const fix = "Upgrade fanlog if a newer one wrote them; otherwise reset the group's offset.";
    throw new FanlogError("kafka-recovery-format", `The recovery ranges stored for ${place} cannot be read. ${fix}`);
  }

  toCommit(): { offset: string; metadata: string | null } {
    const gaps = this.gaps.map(({ from, to }) => [from, to]);
    const metadata = gaps.length > 0 ? JSON.stringify({ fanlog: FORMAT_VERSION, gaps }) : null;
    return { offset: String(this.next), metadata };
  }

  /** How many offsets before `end` are still to be read. */
  lag(end: number): number {
    return this.gaps.reduce((sum, { from, to }) => sum + to - from, Math.max(0, end - this.next));
  }

  /** Leaves all before `end` for later. False if there is no room for another gap. */
  jumpTo(end: number): boolean {
    const last = this.gaps.at(-1);
    if (last?.to === this.next) last.to = end;
    else if (this.gaps.length < MAX_GAPS) this.gaps.push({ from: this.next, to: end });
    else return false;
    this.next = end;
    return true;
  }

  /** Takes every offset before `offset` off what is still to be read, and returns how many that was. */
  passTo(offset: number): number {
    const end = Math.max(offset, this.next);
    const before = this.lag(end);
    while (this.gaps[0] && this.gaps[0].to <= offset) this.gaps.shift();
    if (this.gaps[0]) this.gaps[0].from = Math.max(this.gaps[0].from, offset);
    this.next = end;
    return before - this.lag(end);
  }
}

function parseGaps(metadata: string, next: number): Gap[] | undefined {
  let stored: unknown;
  try {
    stored = JSON.parse(metadata);
  } catch {
    return undefined;
  }
  if (!isRecord(stored) || stored.fanlog !== FORMAT_VERSION || !Array.isArray(stored.gaps)) return undefined;
  const gaps: Gap[] = stored.gaps.map((pair) => ({ from: pair?.[0], to: pair?.[1] }));
  const fits = ({ from, to }: Gap, index: number): boolean =>
    [from, to].every(Number.isSafeInteger) && from >= (gaps[index - 1]?.to ?? 0) && from < to && to <= next;
  return gaps.every(fits) ? gaps : undefined;
}
