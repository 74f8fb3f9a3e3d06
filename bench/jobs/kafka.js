import { setTimeout as sleep } from "node:timers/promises";
import { Broker, envelope } from "fanlog";
import { kafkaSink } from "fanlog/sinks";
import kafkajs from "kafkajs";
import { finish, job, order } from "../job.js";

const { kind, brokers, topic, count, batchSize } = job();
const keyOf = (n) => `ord_${n}`;

async function withSink(work) {
  const audit = new Broker({ pipelines: [{ name: "bench", sinks: [kafkaSink({ brokers, topic })] }] });
  await audit.send("order.paid", order(0), { key: keyOf(0) });
  const figures = await work(audit);
  const report = await audit.close();
  if (!report.ok) throw new Error(String(report));
  return figures;
}

async function throughSink(audit) {
  const start = performance.now();
  for (let n = 1; n <= count; n++) {
    audit.emit("order.paid", order(n), { key: keyOf(n) });
    if (n % 1000 === 0) await audit.ready();
  }
  await audit.flush({ timeout: "5m" });
  return { ms: performance.now() - start };
}

async function idle() {
  await sleep(1000);
  const [start, before] = [performance.now(), process.cpuUsage()];
  await sleep(3000);
  const { user, system } = process.cpuUsage(before);
  return { percent: (user + system) / 10 / (performance.now() - start) };
}

/** The same messages as the sink's, `batchSize` to each awaited send. */
async function byHand() {
  const kafka = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });
  const producer = kafka.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
  const message = (n) => {
    const event = envelope("order.paid", order(n), { key: keyOf(n) });
    const headers = { id: event.id, type: event.type, "content-type": "application/json" };
    return { key: event.key, value: JSON.stringify(event), timestamp: String(Date.now()), headers };
  };
  await producer.connect();
  await producer.send({ topic, acks: -1, messages: [message(0)] });
  const start = performance.now();
  for (let n = 1; n <= count; n += batchSize) {
    await producer.send({ topic, acks: -1, messages: Array.from({ length: batchSize }, (_, at) => message(n + at)) });
  }
  const ms = performance.now() - start;
  await producer.disconnect();
  return { ms };
}

finish(await (kind === "raw" ? byHand() : withSink(kind === "idle" ? idle : throughSink)));
