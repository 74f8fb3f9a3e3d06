import type { Entry } from "../../src/core/contracts.ts";
import { MB } from "../../src/core/units.ts";
import { fitText } from "../fit-text.ts";
import type { KinesisRecord } from "./client.ts";

const MAX_RECORDS = 500;
/** What every stream takes, partition keys included. */
const USUAL_RECORD_BYTES = MB;
const REQUEST_BYTES = 5 * MB;
/** What a stream can be set to take. */
export const LARGEST_RECORD_BYTES = 10 * MB;
const KEY_BYTES = 256;

export interface Request {
  /** The place of its first record in the batch. */
  start: number;
  records: KinesisRecord[];
  bytes: number;
  /** It holds one record, which only some streams take. */
  large: boolean;
}

/** Cuts a batch into requests within the service's limits. A large record goes alone, so that it fails alone. */
export function toRequests(batch: readonly Entry[]): Request[] {
  const requests: Request[] = [];
  for (const [start, entry] of batch.entries()) {
    const record = { Data: entry.bytes, PartitionKey: fitText(entry.key || entry.id, KEY_BYTES) };
    const bytes = record.Data.length + Buffer.byteLength(record.PartitionKey);
    const large = bytes > USUAL_RECORD_BYTES;
    const last = requests.at(-1);
    if (last && !last.large && !large && last.records.length < MAX_RECORDS && last.bytes + bytes <= REQUEST_BYTES) {
      last.records.push(record);
      last.bytes += bytes;
    } else requests.push({ start, records: [record], bytes, large });
  }
  return requests;
}
