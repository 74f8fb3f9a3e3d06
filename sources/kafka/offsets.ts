import type { Admin, Consumer } from "kafkajs";
import { faultKind } from "../../src/core/kafka-client.ts";
import type { Settings } from "./options.ts";
import { type PartitionReader, partitionName } from "./partition.ts";
import { Position } from "./position.ts";

/** What kafkajs commits when an offset has left the log. It means the oldest, whatever `from` says. */
const RESET_TO_OLDEST = -2;
const REBALANCING = ["REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION", "UNKNOWN_MEMBER_ID"];

/** Where to resume each of a topic's `partitions`: at what the group has committed, or else at `from`. */
export async function loadPositions(admin: Admin, { group, from }: Settings, topic: string, partitions: number[]) {
  const [stored] = await admin.fetchOffsets({ groupId: group, topics: [topic] });
  const bounds = await admin.fetchTopicOffsets(topic);
  const byTime = typeof from === "number" ? await admin.fetchTopicOffsetsByTimestamp(topic, from) : undefined;
  return partitions.map((partition) => {
    const here = (item: { partition: number }): boolean => item.partition === partition;
    const place = { topic, partition };
    const { offset = "-1", metadata = null } = stored?.partitions.find(here) ?? {};
    // A partition that was added a moment ago may not be listed yet.
    const { low = "0", high = "0" } = bounds.find(here) ?? {};
    const isNew = Number(offset) < 0;
    const fromOldest = from === "earliest" || Number(offset) === RESET_TO_OLDEST;
    const position = isNew
      ? new Position(Number(fromOldest ? low : (byTime?.find(here)?.offset ?? high)))
      : Position.fromCommit(Number(offset), metadata, partitionName(place));
    return { place, position, end: Number(high), isNew };
  });
}

/** Commits the positions that have moved, with one request under way at a time so that they stay in order. */
export class Committer {
  readonly #consumer: Consumer;
  readonly #onError: (error: unknown) => void;
  readonly #moved = new Set<PartitionReader>();
  #last = Promise.resolve();

  constructor(consumer: Consumer, onError: (error: unknown) => void) {
    this.#consumer = consumer;
    this.#onError = onError;
  }

  add(reader: PartitionReader): void {
    if (this.#moved.has(reader)) return;
    this.#moved.add(reader);
    void this.flush();
  }

  /** For a rebalance: the partitions may be another member's now. */
  forget(): void {
    this.#moved.clear();
  }

  flush(): Promise<void> {
    this.#last = this.#last.then(() => this.#commit());
    return this.#last;
  }

  async #commit(): Promise<void> {
    const offsets = [...this.#moved].map(({ place, position }) => ({ ...place, ...position.toCommit() }));
    this.#moved.clear();
    try {
      if (offsets.length > 0) await this.#consumer.commitOffsets(offsets);
    } catch (error) {
      // After a rebalance, the partition's next owner reads again from the last commit.
      if (!REBALANCING.includes(faultKind(error))) this.#onError(error);
    }
  }
}
