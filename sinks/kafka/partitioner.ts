interface Placement {
  topic: string;
  partitionMetadata: readonly { partitionId: number; leader: number }[];
  message: { key: string | null };
}

/**
 * Puts a key where Java's default partitioner does, and deals out messages without one in turn. kafkajs has the same
 * rule, but hashes with BigInt, which is many times slower.
 */
export function createPartitioner(): (placement: Placement) => number {
  const turns = new Map<string, number>();
  return ({ topic, partitionMetadata: partitions, message: { key } }) => {
    if (key !== null) return (murmur2(Buffer.from(key)) & 0x7fffffff) % partitions.length;
    let turn = turns.get(topic) ?? Math.floor(Math.random() * partitions.length);
    for (const _ of partitions) {
      turn = (turn + 1) % partitions.length;
      if ((partitions[turn]?.leader ?? -1) >= 0) break;
    }
    turns.set(topic, turn);
    return partitions[turn]?.partitionId ?? 0;
  };
}

const SEED = 0x9747b28c;
const mix = (value: number): number => Math.imul(value, 0x5bd1e995);

function murmur2(bytes: Buffer): number {
  const rest = bytes.length % 4;
  const end = bytes.length - rest;
  let hash = SEED ^ bytes.length;
  for (let at = 0; at < end; at += 4) {
    const word = mix(bytes.readInt32LE(at));
    hash = mix(hash) ^ mix(word ^ (word >>> 24));
  }
  if (rest > 0) hash = mix(hash ^ bytes.readUIntLE(end, rest));
  hash = mix(hash ^ (hash >>> 13));
  return hash ^ (hash >>> 15);
}
