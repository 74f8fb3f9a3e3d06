import { ConfigError } from "fanlog";
import { kafkaSink } from "fanlog/sinks";
import { kafkaSource } from "fanlog/sources";
import t from "tap";

const base = { brokers: ["127.0.0.1:1"], topic: "audit" };
const WRONG_CONNECTIONS = [
  [{ brokers: [] }, /brokers must list/],
  [{ brokers: ["localhost"] }, /host:port/],
  [{ brokers: ["localhost:70000"] }, /host:port/],
  [{ brokers: ["kafka://user:hunter2@localhost:9092"] }, /host:port/],
  [{ ssl: "yes" }, /ssl must be/],
  [{ sasl: { mechanism: "md5", username: "a", password: "hunter2" } }, /sasl.mechanism must be one of/],
  [{ sasl: { mechanism: "plain", username: "a" } }, /sasl.password/],
  [{ sasl: { mechanism: "oauthbearer" } }, /oauthBearerProvider/],
  [{ topic: "two words" }, /name of a topic/],
  [{ topic: undefined }, /name of a topic/],
  [{ topics: "audit" }, /Did you mean "topic"/],
];

function refuses(t, create, cases) {
  for (const [options, words] of [...WRONG_CONNECTIONS, ...cases]) {
    const error = t.throws(() => create({ ...base, ...options }), words, String(words));
    t.ok(error instanceof ConfigError && !error.message.includes("hunter2"));
  }
}

t.test("kafkaSink refuses wrong options at set-up", async (t) => {
  refuses(t, kafkaSink, [
    [{ topic: () => "audit" }, /needs a name/],
    [{ topic: { "*": "audit" } }, /needs a name/],
    [{ name: "k", topic: {} }, /one or more type patterns/],
    [{ name: "k", topic: { "a.*": "a/b" } }, /topic\["a\.\*"\]/],
    [{ compression: "snappy" }, /compression must be one of/],
    [{ client: {} }, /producer\(\)/],
    [{ client: { producer() {} } }, /client or brokers, not both/],
  ]);
  t.equal(kafkaSink({ ...base, brokers: "127.0.0.1:1, 127.0.0.1:2" }).name, "kafka:audit");
});

t.test("kafkaSource refuses wrong options at set-up", async (t) => {
  refuses(t, (options) => kafkaSource({ group: "g", ...options }), [
    [{ group: undefined }, /group must be/],
    [{ topic: [] }, /name of a topic/],
    [{ from: "yesterday" }, /from must be/],
    [{ maxLag: "5m" }, /maxLag, in messages/],
    [{ maxLag: 10, backfill: { rate: 0 } }, /backfill.rate/],
    [{ sessionTimeout: 5 }, /sessionTimeout/],
  ]);
  t.equal(kafkaSource({ ...base, topic: ["a", "b"], group: "g" }).name, "kafka:g/a,b");
});
