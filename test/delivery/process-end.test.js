import { once } from "node:events";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import t from "tap";
import { preamble, range } from "../broker/support.js";
import { drain, review } from "../spool/support.js";
import { cleanEnv, runScript, startScript } from "../support/child.js";
import { freePort, startReceiver } from "../support/receiver.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const COUNT = 1000;
const ALL = String(range(COUNT));
const STAY = "setInterval(() => {}, 1000); console.log('ready');";
const deadUrl = `http://127.0.0.1:${await freePort()}/`;

/** Remote sinks, as source text. The one that works prints what it gets. */
const working = (settings = "") => `{ name: "s", ${settings} async write(batch) {
  await sleep(1);
  const lines = batch.map(({ text }) => "got " + JSON.parse(text).data + "\\n");
  await new Promise((resolve) => process.stdout.write(lines.join(""), resolve));
} }`;
const DEAD = '{ name: "s", retry: { initial: "1h" }, write() { throw new Error("down"); } }';
const HANGING = '{ name: "s", write: () => new Promise(() => {}) }';

/** A program that emits to a file and a remote sink, and then runs `ending`. It gets `signal` once it prints "ready". */
async function run({ remote = DEAD, dir, ending = "", signal, options = "" }) {
  const path = join(tempDir(), "audit.jsonl");
  const app = startScript(`${preamble({ path })}
    const sinks = [fileSink({ path }), ${remote}];
    const broker = new Broker({ dir: ${JSON.stringify(dir)}, pipelines: [{ name: "p", sinks }], ${options} });
    for (let n = 0; n < ${COUNT}; n++) broker.emit("n", n);
    ${ending}`);
  if (signal) {
    await until(() => app.stdout.includes("ready"));
    app.child.kill(signal);
  }
  const result = await app.done;
  const received = result.stdout.match(/(?<=^got )\d+/gm);
  return { ...result, received, file: readJsonLines(path).map(({ data }) => data) };
}

const ORDERLY = {
  "close()": { ending: "await broker.close();", code: 0 },
  "running out of work": { code: 0 },
  SIGTERM: { ending: STAY, signal: "SIGTERM", options: "closeOnSignals: true", code: 143 },
  SIGINT: { ending: STAY, signal: "SIGINT", options: "closeOnSignals: true", code: 130 },
};
const ABRUPT = {
  "process.exit()": { ending: "process.exit(3);", code: 3 },
  "an uncaught error": { ending: "throw new Error('boom');", code: 1 },
  "an unhandled rejection": { ending: "Promise.reject(new Error('boom'));", code: 1 },
};

t.jobs = 3;

for (const [name, { code, ...how }] of Object.entries(ORDERLY)) {
  t.test(`${name}: a receiver that works gets everything`, async (t) => {
    const result = await run({ ...how, remote: working() });
    t.same([result.code, result.stderr, String(result.file), String(result.received)], [code, "", ALL, ALL]);
  });
}

for (const [name, { code, ...how }] of Object.entries({ ...ORDERLY, ...ABRUPT })) {
  t.test(`${name}: what a dead receiver misses is spooled`, async (t) => {
    const dir = tempDir();
    const result = await run({ ...how, dir });
    t.same([result.code, String(result.file), String((await drain(dir)).data)], [code, ALL, ALL]);
  });

  t.test(`${name}: without dir, the count is printed`, async (t) => {
    const result = await run(how);
    t.same([result.code, String(result.file)], [code, ALL]);
    t.match(result.stderr, /fanlog: s: 1000 events were not delivered/);
  });
}

t.test("at exit the count is printed even with an onError, which may never get to write it", async (t) => {
  const { stderr } = await run({ ending: "process.exit();", options: "onError() {}" });
  t.match(stderr, /^fanlog: s: 1000 events were not delivered.*\n$/);
});

t.test("kill -9, or a signal without closeOnSignals, takes nothing from earlier turns", async (t) => {
  for (const signal of ["SIGKILL", "SIGTERM"]) {
    const dir = tempDir();
    const result = await run({ dir, signal, ending: `await new Promise(setImmediate); ${STAY}` });
    t.same([result.signal, String(result.file), String((await drain(dir)).data)], [signal, ALL, ALL]);
  }
});

t.test("kill -9 takes at most the last 64 kB of the current turn", async (t) => {
  const dir = tempDir();
  const { file } = await run({ dir, ending: "process.kill(process.pid, 'SIGKILL');" });
  const smallestEvent = 104;
  for (const kept of [file, (await drain(dir)).data]) {
    t.equal(String(kept), String(range(kept.length)));
    t.ok((COUNT - kept.length) * smallestEvent <= 64 * 1024);
  }
});

t.test("a program that never calls close ends, with a webhook that is dead or never answers", async (t) => {
  const silent = await startReceiver(() => {});
  t.teardown(silent.close);
  const programs = [deadUrl, silent.url].map((url) => run({ remote: `webhookSink({ url: "${url}", timeout: 500 })` }));
  for (const result of await Promise.all(programs)) t.match(result, { code: 0, stderr: /1000 events were not/ });
});

t.test("a finished program does not work off a long queue for a slow sink", async (t) => {
  const programs = [1, 3].map((concurrency) =>
    runScript(`${preamble({ concurrency })}
      const sink = { name: "s", concurrency, batch: { maxEvents: 1 }, write: () => sleep(50 + Math.random() * 50) };
      const broker = new Broker({ pipelines: [{ name: "p", sinks: [sink] }] });
      for (let n = 0; n < 10_000; n++) broker.emit("n", n);`),
  );
  for (const result of await Promise.all(programs)) t.match(result, { code: 0, stderr: /events were not delivered/ });
});

t.test("a pending send, flush, ready or close keeps the process alive through a back-off", async (t) => {
  for (const call of ["send('n', 1)", "flush()", "ready()", "close()"]) {
    const { code, stdout } = await runScript(`${preamble()}
      let attempts = 0;
      const write = () => { if (attempts++ === 0) throw new SinkError("Later.", { retryAfter: 100 }); };
      const broker = new Broker({ pipelines: [{ name: "p", sinks: [{ name: "s", queue: { maxBytes: 400 }, write }] }] });
      process.on("beforeExit", () => console.log("idle"));
      broker.emit("n", "x".repeat(150));
      await broker.${call};
      console.log("done");`);
    t.same([code, stdout.split("\n")[0]], [0, "done"], call);
  }
});

t.test("events from beforeExit and exit listeners are kept, also behind a filter that holds them", async (t) => {
  const [dir, path] = [tempDir(), join(tempDir(), "audit.jsonl")];
  const { code } = await runScript(`${preamble({ dir, path })}
    import { coalesce } from "fanlog/filters";
    const sinks = [fileSink({ path }), ${DEAD}];
    const filters = [coalesce({ by: "id", window: "1h" })];
    const broker = new Broker({ dir, pipelines: [{ name: "p", filters, sinks }] });
    broker.emit("n", "running");
    process.on("beforeExit", () => broker.emit("n", "beforeExit"));
    process.on("exit", () => { broker.emit("n", "exit"); broker.emit("n", "last"); });`);
  t.equal(code, 0);
  for (const kept of [readJsonLines(path).map(({ data }) => data), (await drain(dir)).data]) {
    t.same([...new Set(kept)], ["running", "beforeExit", "exit", "last"]);
  }
});

t.test("an exit from inside a sink or onError loses nothing that was spooled", async (t) => {
  for (const [write, onError] of [
    ["process.exit(4)", ""],
    ["throw new Error('down')", "process.exit(4)"],
  ]) {
    const dir = tempDir();
    const { code } = await runScript(`${preamble({ dir })}
      const sink = { name: "s", write() { broker.emit("n", 1); ${write}; } };
      const broker = new Broker({ dir, onError() { ${onError} }, pipelines: [{ name: "p", sinks: [sink] }] });
      broker.emit("n", 0);`);
    t.same([code, (await drain(dir)).data], [4, [0, 1]]);
  }
});

t.test("an emit after close is still on record once the program has ended", async (t) => {
  const dir = tempDir();
  const ending = "await broker.close(); for (const n of [1, 2, 3]) broker.emit('n', n);";
  await run({ dir, ending });
  t.match((await review(dir)).broker, { dropped: 3 });
});

t.test("a beforeExit listener that emits after close does not keep the program running", async (t) => {
  const dir = tempDir();
  await run({ dir, ending: "await broker.close(); process.on('beforeExit', () => broker.emit('n', 1));" });
  t.match((await review(dir)).broker, { dropped: 1 });
});

t.test("fanlog's last flush does not stall the application's own flush or send", async (t) => {
  const slow = '{ name: "s", batch: { maxEvents: 100 }, write: () => sleep(600) }';
  const flushing = "process.once('beforeExit', async () => console.log((await broker.flush({ timeout: '1m' })).ok));";
  const sending = `process.once("beforeExit", () => sleep(100).then(() =>
    process.once("beforeExit", () => broker.send("n", ${COUNT}))));`;
  const [flushed, sent] = await Promise.all([
    run({ remote: slow, ending: flushing }),
    run({ remote: working(), ending: sending }),
  ]);
  t.match(flushed, { code: 0, stdout: "true\n" });
  t.same([sent.code, sent.received.length], [0, COUNT + 1]);
});

t.test("an event that is held after the signal is still delivered", async (t) => {
  const app = startScript(`${preamble()} import { coalesce } from "fanlog/filters";
    const write = ([{ type }]) => (type === "first" ? broker.emit("late", 2, { key: "k" }) : console.log(type));
    const pipelines = [{ name: "p", filters: [coalesce({ by: "key", window: "1h" })], sinks: [{ name: "s", write }] }];
    const broker = new Broker({ closeOnSignals: true, pipelines });
    broker.emit("first", 1, { key: "k" });
    setInterval(() => {}, 1000);
    process.kill(process.pid, "SIGTERM");`);
  t.match(await app.done, { code: 143, stdout: "late\n" });
});

t.test("with a handler of the application's, a signal only flushes", async (t) => {
  const result = await run({
    remote: working('batch: { linger: "1h", maxEvents: 5000 },'),
    options: "closeOnSignals: true",
    signal: "SIGTERM",
    ending: `process.once("SIGTERM", async () => {
      while (broker.stats().sinks.s.pending > 0) await sleep(5);
      broker.emit("n", ${COUNT});
      await broker.close();
      process.exit(7);
    }); ${STAY}`,
  });
  t.same([result.code, String(result.received)], [7, String(range(COUNT + 1))]);
});

t.test("while a signal's close waits for a receiver, the file still gets new events", async (t) => {
  const ending = `process.kill(process.pid, "SIGTERM");
    await sleep(100);
    broker.emit("n", ${COUNT});
    process.kill(process.pid, "SIGTERM");
    ${STAY}`;
  const { code, file, stderr } = await run({ remote: HANGING, options: "closeOnSignals: true", ending });
  t.same([code, file.at(-1)], [143, COUNT]);
  t.match(stderr, /1001 events were not delivered/);
});

t.test("process listeners are shared, are for signals only on request, and go with the last Broker", async (t) => {
  const { stdout, stderr } = await runScript(`${preamble()}
    const counts = () => ["beforeExit", "SIGINT", "SIGTERM"].map((name) => process.listenerCount(name)).join("");
    const make = (closeOnSignals) => Array.from({ length: 20 }, () => new Broker({ pipelines: [], closeOnSignals }));
    const seen = [];
    const brokers = [];
    for (const closeOnSignals of [false, true]) seen.push(brokers.push(...make(closeOnSignals)) && counts());
    for (const broker of brokers) await broker.close();
    console.log(...seen, counts());`);
  t.same([stdout, stderr], ["100 111 000\n", ""]);
});

t.test("a Broker in a Worker that is closed leaves its backlog to the main thread", async (t) => {
  const dir = tempDir();
  const source = `import("${import.meta.resolve("fanlog")}").then(({ Broker }) => {
    const broker = new Broker({ dir: ${JSON.stringify(dir)}, pipelines: [{ name: "p", sinks: [${HANGING}] }] });
    broker.emit("n", 1);
    return broker.close({ timeout: 10 });
  });`;
  await once(new Worker(source, { eval: true, execArgv: [], env: cleanEnv() }), "exit");
  t.same((await drain(dir)).data, [1]);
});
