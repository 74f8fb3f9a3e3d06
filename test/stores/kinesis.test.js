import { once } from "node:events";
import { join } from "node:path";
import { Kinesis, KinesisClient } from "@aws-sdk/client-kinesis";
import { NodeHttpHandler } from "@smithy/node-http-handler";
import { build } from "esbuild";
import { kinesisSink, memorySink } from "fanlog/sinks";
import kinesalite from "kinesalite";
import t from "tap";
import { root, start } from "../support/child.js";
import { sinkContract } from "../support/sink-contract.js";
import { tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { AWKWARD, brokerWith, errorWith, PATIENT, QUICK_RETRY, range } from "./helpers.js";

t.setTimeout(180_000);

const server = kinesalite({ createStreamMs: 0, shardLimit: 100 });
await once(server.listen(0, "127.0.0.1"), "listening");
const clients = [];
t.teardown(() => {
  for (const client of clients) client.destroy();
  server.close();
});

function connect(Client) {
  const client = new Client({
    endpoint: `http://127.0.0.1:${server.address().port}`,
    region: "us-east-1",
    credentials: { accessKeyId: "test", secretAccessKey: "test" },
    defaultsMode: "standard",
    // kinesalite does not speak HTTP/2, the SDK's default for this service.
    requestHandler: new NodeHttpHandler(),
  });
  clients.push(client);
  return client;
}

const admin = connect(Kinesis);
let streams = 0;

async function createStream(ShardCount = 1, StreamName = `stream-${streams++}`) {
  await admin.createStream({ StreamName, ShardCount });
  await until(async () => (await admin.describeStream({ StreamName })).StreamDescription.StreamStatus === "ACTIVE");
  return StreamName;
}

async function read(StreamName) {
  const found = [];
  for (const { ShardId } of (await admin.describeStream({ StreamName })).StreamDescription.Shards) {
    const { ShardIterator } = await admin.getShardIterator({ StreamName, ShardId, ShardIteratorType: "TRIM_HORIZON" });
    for (const { Data, PartitionKey } of (await admin.getRecords({ ShardIterator })).Records) {
      found.push({ ShardId, PartitionKey, event: JSON.parse(Buffer.from(Data)) });
    }
  }
  return found;
}

/** `around(input, send)` stands between the sink and the service. */
function setUp(t, stream, { around = (input, send) => send(input), ...options } = {}) {
  const client = connect(KinesisClient);
  const requests = [];
  const middleware = (next) => (args) => {
    requests.push(args.input);
    return around(args.input, (input) => next({ ...args, input }));
  };
  client.middlewareStack.add(middleware, { step: "initialize" });
  const dead = memorySink({ name: "dead" });
  const sink = kinesisSink({ client, stream, retry: QUICK_RETRY, deadLetter: dead, ...options });
  return { requests, dead, broker: brokerWith(t, sink) };
}

for (const Client of [KinesisClient, Kinesis]) {
  await sinkContract(t, `kinesisSink on ${Client.name}`, async () => {
    const stream = await createStream();
    return {
      create: (options) => kinesisSink({ client: connect(Client), stream, ...options }),
      received: async () => (await read(stream)).map((record) => record.event),
    };
  });
}

await t.test("a key keeps to one shard, even if Kinesis would not take it as a partition key", async (t) => {
  const stream = await createStream(4);
  const { broker } = setUp(t, stream);
  const keys = ["o1", "o2", "o3", "k".repeat(300), AWKWARD];
  for (const n of range(3)) for (const key of keys) broker.emit("a", n, { key });
  broker.emit("a", 0, { id: "no key" });
  broker.emit("a", 0, { id: "empty key", key: "" });
  t.ok((await broker.flush(PATIENT)).ok);
  const records = await read(stream);
  for (const key of keys) {
    const ofKey = records.filter((record) => record.event.key === key);
    t.same([ofKey.length, new Set(ofKey.map((record) => record.ShardId)).size], [3, 1]);
  }
  const partitionKeys = records.map((record) => record.PartitionKey);
  t.ok(["o1", "no key", "empty key"].every((key) => partitionKeys.includes(key)));
});

await t.test("requests stay within the limits, whatever the batch settings", async (t) => {
  const stream = await createStream();
  const { broker, requests } = setUp(t, stream, { batch: { maxEvents: 5000, maxBytes: "20MB", linger: 50 } });
  for (const n of range(1107)) broker.emit("a", n < 1100 ? n : "x".repeat(900_000));
  t.ok((await broker.flush(PATIENT)).ok);
  t.strictSame(
    requests.map(({ Records }) => Records.length),
    [500, 500, 105, 2],
  );
  t.equal((await read(stream)).length, 1107);
});

await t.test("an event past the record size is given up alone", async (t) => {
  const stream = await createStream();
  const { broker, dead, requests } = setUp(t, stream, { batch: { maxBytes: "20MB", linger: 50 } });
  for (const size of [1, 1.1e6, 2, 11e6, 3]) broker.emit("a", "x".repeat(size));
  await broker.flush(PATIENT);
  t.strictSame(
    (await read(stream)).map(({ event }) => event.data),
    ["x", "xx", "xxx"],
  );
  t.equal(dead.entries.length, 2);
  const sizes = requests.flatMap(({ Records }) => Records.map(({ Data }) => Data.length));
  t.ok(Math.max(...sizes) < 2e6, "what no stream takes is not sent");
});

await t.test("only the throttled records are sent again", async (t) => {
  const stream = await createStream();
  const throttle = async (input, send) => {
    if (input.Records.length < 6) return send(input);
    const result = await send({ ...input, Records: input.Records.filter((_, at) => at % 2 === 0) });
    const throttled = { ErrorCode: "ProvisionedThroughputExceededException" };
    return { ...result, output: { Records: result.output.Records.flatMap((record) => [record, throttled]) } };
  };
  const { broker } = setUp(t, stream, { around: throttle });
  for (const n of range(6)) broker.emit("a", n);
  t.ok((await broker.flush(PATIENT)).ok);
  t.strictSame(
    (await read(stream)).map(({ event }) => event.data),
    [0, 2, 4, 1, 3, 5],
  );
});

await t.test("a reply that leaves records out, or a refusal of ordinary records, gives nothing up", async (t) => {
  const stream = await createStream();
  const faults = [
    async () => ({ output: { Records: [{}] }, response: {} }),
    () => Promise.reject(Object.assign(new Error("swordfish"), { name: "ValidationException" })),
  ];
  const { broker, dead } = setUp(t, stream, { around: (input, send) => (faults.shift() ?? send)(input) });
  for (const n of range(2)) broker.emit("a", n);
  await broker.flush(PATIENT);
  t.same([(await read(stream)).length, dead.entries.length], [2, 0]);
  t.ok(errorWith(broker, "kinesis-bad-reply"));
  t.notMatch(errorWith(broker, "kinesis-ValidationException").message, /swordfish/);
});

await t.test("a missing stream keeps the events until it is there", async (t) => {
  const { broker } = setUp(t, "later");
  broker.emit("a", 1);
  await until(() => errorWith(broker, "kinesis-ResourceNotFoundException"));
  await createStream(1, "later");
  t.ok((await broker.flush(PATIENT)).ok);
  t.equal((await read("later")).length, 1);
});

await t.test("an ARN is sent as one, and wrong options name the fix", async (t) => {
  const arn = "arn:aws:kinesis:us-east-1:000000000000:stream/audit";
  const { broker, requests } = setUp(t, arn, { around: async () => ({ output: { Records: [{}] }, response: {} }) });
  await broker.send("a", 1, PATIENT);
  t.has(requests[0], { StreamARN: arn, StreamName: undefined });
  t.throws(() => kinesisSink({ client: {}, stream: "a" }), /must be a KinesisClient/);
  t.throws(() => kinesisSink({ client: admin, stream: "a b" }), /must be an ARN, or a name/);
});

await t.test("a bundle does not pull in the SDK, and says what to do if it is missing", async (t) => {
  const outfile = join(tempDir(), "app.mjs");
  const contents = `import { kinesisSink } from "fanlog/sinks";
    const sink = kinesisSink({ client: { send() {} }, stream: "a" });
    await sink.write([{ id: "a", bytes: Buffer.from("a") }], {}).catch((error) => console.log(error.message));`;
  const options = { stdin: { contents, resolveDir: root }, bundle: true, platform: "node", format: "esm" };
  const { metafile } = await build({ ...options, outfile, metafile: true });
  t.notMatch(Object.keys(metafile.inputs).join(), /aws-sdk/);
  t.match((await start(process.execPath, [outfile]).done).stdout, /could not be loaded.*new Kinesis\(/);
});
