// Keeps a real Kafka broker running on loopback, to try the examples against. Its data goes when it stops.
import { parseArgs } from "node:util";
import { KAFKA_VERSION, startKafka } from "./servers/kafka.js";

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit(0));

try {
  const port = Number(parseArgs({ options: { port: { type: "string", default: "9092" } } }).values.port);
  if (!(Number.isInteger(port) && port > 0 && port < 65_536)) throw new Error("--port must be from 1 to 65535.");
  console.error(`Starting Apache Kafka ${KAFKA_VERSION}. The first run downloads it with Maven.`);
  const { brokers } = await startKafka({
    port,
    properties: { "auto.create.topics.enable": true, "num.partitions": 3 },
  });
  console.log(`Kafka is listening on ${brokers[0]}. Topics are created on first use. Stop it with Ctrl-C.`);
} catch (error) {
  const taken = error.message.includes("Address already in use");
  console.error(taken ? "That port is taken. Choose another: npm run kafka -- --port 19092" : error.message);
  process.exit(1);
}
