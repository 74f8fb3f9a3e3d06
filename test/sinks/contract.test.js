import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Writable } from "node:stream";
import { json } from "fanlog/formatters";
import { fileSink, logSink, memorySink, nullSink, streamSink, webhookSink } from "fanlog/sinks";
import { verifyWebhook } from "fanlog/sources";
import { Webhook } from "standardwebhooks";
import t from "tap";
import { sinkContract } from "../support/sink-contract.js";
import { readJsonLines, readLines, tempDir } from "../support/temp.js";
import { brokerWith, PATIENT, receiverFor, SECRET } from "./support.js";

function fileSetUp(factory, own) {
  return () => {
    const path = join(tempDir(), "trail");
    return {
      create: (options) => factory({ path, ...own, ...options }),
      received: () => (existsSync(path) ? readJsonLines(path) : []),
    };
  };
}

for (const write of ["batch", "async"]) sinkContract(t, `fileSink (${write})`, fileSetUp(fileSink, { write }));

// This mode has no batches, and refuses a size for them.
const unbatchedFile = ({ batch: _, ...options }) => fileSink(options);
sinkContract(t, "fileSink (each)", fileSetUp(unbatchedFile, { write: "each" }));

// Its own lines hold no id, so they cannot be read back as events.
sinkContract(t, "logSink", () => ({ create: fileSetUp(logSink)().create }));
sinkContract(t, "logSink with JSON lines", fileSetUp(logSink, { formatter: json() }));

sinkContract(t, "nullSink", () => ({ create: nullSink }));

sinkContract(t, "memorySink", () => {
  const sinks = [];
  return {
    create: (options) => sinks[sinks.push(memorySink(options)) - 1],
    received: () => sinks.flatMap((sink) => sink.events),
  };
});

sinkContract(t, "streamSink", () => {
  const chunks = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      chunks.push(chunk);
      setImmediate(done);
    },
  });
  const lines = () => Buffer.concat(chunks).toString().split("\n").slice(0, -1);
  return {
    create: (options) => streamSink({ stream, ...options }),
    received: () => lines().map((line) => JSON.parse(line)),
  };
});

for (const body of ["event", "array", "lines"]) {
  sinkContract(t, `webhookSink (${body})`, async (t) => {
    const { url, requests } = await receiverFor(t);
    return {
      create: (options) => webhookSink({ url, secret: SECRET, body, ...options }),
      received: () => requests.flatMap((request) => verifyWebhook(SECRET, request.headers, request.body)),
    };
  });
}

t.test("any payload is one line in the file and the log and one request, as it was when emitted", async (t) => {
  const [path, logPath] = ["audit.jsonl", "audit.log"].map((name) => join(tempDir(), name));
  const { url, requests } = await receiverFor(t);
  const broker = brokerWith(t, fileSink({ path }), logSink({ path: logPath }), webhookSink({ url, secret: SECRET }));
  const trouble = 'a"\r\n\ud800';
  const cycle = {};
  cycle.self = cycle;
  const values = [
    Object.freeze({ big: 1n }),
    cycle,
    new Error(trouble),
    new Map([[trouble, trouble]]),
    Object.defineProperty({}, "bad", { get: () => JSON.parse("{"), enumerable: true }),
    JSON.parse('{"__proto__":{"a":1}}'),
  ];
  for (const [index, value] of values.entries()) {
    const data = { state: "before", value };
    broker.emit(trouble, data, { id: trouble + index, key: trouble });
    data.state = "after";
  }
  t.ok((await broker.close(PATIENT)).ok);

  const heading = { type: trouble, key: trouble, data: { state: "before" } };
  const events = readJsonLines(path);
  t.equal(events.length, values.length);
  for (const [index, event] of events.entries()) t.has(event, { ...heading, id: trouble + index });
  t.strictSame(
    requests.map(({ headers, body }) => verifyWebhook(SECRET, headers, body)),
    events,
  );
  t.strictSame(
    readLines(logPath).map((line) => line.includes("state=before")),
    values.map(() => true),
  );
});

t.test("every GitHub example payload reaches the file and the webhook unchanged", async (t) => {
  const definitions = createRequire(import.meta.url)("@octokit/webhooks-examples");
  const examples = definitions.flatMap(({ name, examples }) => examples.map((payload) => ({ name, payload })));
  const path = join(tempDir(), "github.jsonl");
  const { url, requests } = await receiverFor(t);
  const broker = brokerWith(t, fileSink({ path }), webhookSink({ url, secret: SECRET }));
  for (const { name, payload } of examples) broker.emit(name, payload);
  t.ok((await broker.close(PATIENT)).ok);

  const lines = readLines(path);
  const changed = examples.filter(({ payload }, index) => !lines[index].endsWith(`"data":${JSON.stringify(payload)}}`));
  t.ok(examples.length > 300);
  t.strictSame([lines.length, requests.length, changed], [examples.length, examples.length, []]);
  const reference = new Webhook(SECRET);
  const intact = ({ body, headers }, index) => body === lines[index] && reference.verify(body, headers);
  t.ok(requests.every(intact), "the webhook got the file's bytes, signed");
});
