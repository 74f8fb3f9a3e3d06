import { startKafka } from "../../scripts/servers/kafka.js";
import { atLeast, atMost, measure, perSecond } from "../measure.js";

const COUNT = 100_000;
const SINGLES = 3000;

export default async function kafkaSuite() {
  const kafka = await startKafka();
  try {
    const topic = `bench-${process.pid}`;
    await kafka.createTopic(topic, 3);
    let expected = 0;
    const run = (contenders, rounds) =>
      measure({
        script: new URL("../jobs/kafka.js", import.meta.url),
        contenders,
        rounds,
        async check({ count }) {
          // Each job sends one more event first, to connect.
          expected += count + 1;
          const partitions = await kafka.admin((admin) => admin.fetchTopicOffsets(topic));
          const found = partitions.reduce((sum, { high }) => sum + Number(high), 0);
          if (found !== expected) throw new Error(`The topic holds ${found} messages, not ${expected}.`);
        },
      });
    const target = { brokers: kafka.brokers, topic };
    const single = { ...target, kind: "raw", count: SINGLES, batchSize: 1 };
    // The broker is slow until its code has been compiled, which would flatter the sink.
    await run({ single }, 1);
    const times = await run({
      batched: { ...target, kind: "raw", count: COUNT, batchSize: 500 },
      sink: { ...target, kind: "sink", count: COUNT },
      single,
    });
    const { idle } = await run({ idle: { ...target, kind: "idle", count: 0 } }, 1);
    const against = (count, { ms }) => [
      COUNT / times.sink.ms / (count / ms),
      `${perSecond(COUNT, times.sink.ms)} against ${perSecond(count, ms)}`,
    ];
    const [[batchedRatio, batchedDetail], [singleRatio, singleDetail]] = [
      against(COUNT, times.batched),
      against(SINGLES, times.single),
    ];
    return [
      atLeast("Kafka sink against kafkajs in batches of 500", batchedRatio, 0.8, batchedDetail),
      atLeast("Kafka sink against one awaited send per event", singleRatio, 10, singleDetail),
      atMost("Idle Kafka sink, share of a core", idle.percent, 1, "connected, over 3 s", "%"),
    ];
  } finally {
    await kafka.stop();
  }
}
