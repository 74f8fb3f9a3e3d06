import { join } from "node:path";
import t from "tap";
import { withKafka } from "../kafka/support.js";
import { start } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";

await withKafka(t, {}, async (kafka) => {
  const env = { KAFKA: kafka.brokers[0], TOPIC: await kafka.newTopic(3), DATA: tempDir() };
  const { code, stderr } = await start(process.execPath, ["examples/relay/main.js"], { env }).done;
  t.equal(code, 0, "the example ends well", { stderr });

  const events = readJsonLines(join(env.DATA, "audit.jsonl"));
  t.equal(new Set(events.map(({ data }) => data.orderId)).size, 200, "every order arrives, though a writer is killed");
  t.equal(new Set(events.map(({ id }) => id)).size, 200, "a repeat keeps its id");
  t.ok(events.every(({ key, data }) => key === data.orderId));
  const inKafka = await kafka.events(env.TOPIC);
  t.same(new Set(inKafka.map(({ data }) => data.cardNumber)), new Set(["[REDACTED]"]), "Kafka never has the card");
  t.equal(stderr.match(/Delivery report: ok/g).length, 3);
});
