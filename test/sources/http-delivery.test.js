import { join } from "node:path";
import { Broker } from "fanlog";
import { memorySink } from "fanlog/sinks";
import { httpSource } from "fanlog/sources";
import t from "tap";
import { startScript } from "../support/child.js";
import { freePort } from "../support/receiver.js";
import { readLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { event, gatedSink, head, post, SECRET, sendRaw, startHttp } from "./support.js";

const ids = (sink) => sink.events().map(({ id }) => id);

t.test("a repeat is dropped, but an id of another type is no repeat", async (t) => {
  const { post, sink } = await startHttp(t);
  const long = "x".repeat(5000);
  t.has(await post([event("a"), event("a"), event(long)]), { accepted: 2, repeats: 1 });
  t.has(await post([event(long), event("b"), event(`${long}y`)]), { accepted: 2, repeats: 1 });
  const other = { ...event("a"), type: "user.login" };
  t.has(await post([other, other, event("a")]), { accepted: 1, repeats: 2 });
  t.has(await post([event("c"), { type: "fanlog.seal", data: 1 }]), { status: 400 });
  t.has(await post(event("c")), { accepted: 1 }, "a refused request leaves no trace");
  t.strictSame(ids(sink), ["a", long, "b", `${long}y`, "a", "c"]);
});

t.test("the last 50,000 ids are remembered, and not all", async (t) => {
  const { post } = await startHttp(t);
  const run = (from, length) => Array.from({ length }, (_, n) => event(`e${from + n}`));
  await post(run(0, 60_000));
  await post(run(60_000, 45_000));
  t.has(await post(run(55_000, 1)), { repeats: 1 });
  t.has(await post(run(0, 1)), { repeats: 0 });
});

t.test("neither a request nor its repeat is confirmed while the first copy is pending", async (t) => {
  const { post, sink, stats } = await startHttp(t, { timeout: "1s" });
  sink.hold();
  const notSafe = { status: 503, error: "not-safe", headers: { "retry-after": "1" } };
  t.has(await post(event("a")), notSafe);
  t.has(await post(event("a")), notSafe);
  t.equal(stats().received, 1);
  sink.release();
  await until(() => sink.lines.length === 1);
  t.has(await post(event("a")), { status: 200, repeats: 1 });
  t.strictSame(ids(sink), ["a"]);
});

t.test("a repeat that waits is confirmed with its first copy", async (t) => {
  const { post, sink, stats } = await startHttp(t);
  sink.hold();
  const answers = [post(event("a"))];
  await until(() => stats().received === 1);
  answers.push(post([event("a"), event("b")]));
  await until(() => stats().received === 2);
  sink.release();
  t.has(await Promise.all(answers), [{ accepted: 1 }, { accepted: 1, repeats: 1 }]);
  t.strictSame(ids(sink), ["a", "b"]);
});

t.test("a repeat fails with its first copy, and then passes", async (t) => {
  const source = httpSource({ port: 0 });
  const stop = new AbortController();
  const calls = [];
  const deliver = (events) => new Promise((resolve, reject) => calls.push({ events, resolve, reject }));
  const running = source.run({ deliver, signal: stop.signal, hasRoom: () => true, report() {} });
  const { url } = await source.listening();
  const first = post(url, event("a"));
  await until(() => calls[0]);
  const repeat = post(url, [event("a"), event("b")]);
  (await until(() => calls[1])).resolve();
  calls[0].reject(new Error("hunter2"));
  t.has(await Promise.all([first, repeat]), [{ status: 500 }, { status: 500 }]);
  t.notMatch((await first).message, /hunter2/);
  const third = post(url, [event("a"), event("b")]);
  (await until(() => calls[2])).resolve();
  t.has(await third, { status: 200, accepted: 1, repeats: 1 });
  t.strictSame(calls[2].events, [event("a")]);
  stop.abort();
  await running;
});

t.test("a full queue gives 503, drops nothing, and the retry is taken", async (t) => {
  const { post, sink, broker, stats } = await startHttp(t, {}, { sink: gatedSink({ queue: { maxBytes: "4kB" } }) });
  sink.hold();
  const many = post(Array.from({ length: 200 }, (_, n) => event(`e${n}`)));
  await until(() => stats().received === 200);
  t.has(await post(event("late")), { status: 503, error: "no-room", headers: { "retry-after": "1" } });
  sink.release();
  t.has(await many, { status: 200, accepted: 200 });
  t.has(await post(event("late")), { status: 200, accepted: 1 });
  t.has(broker.stats().sinks.gated, { delivered: 201, dropped: 0 });
});

t.test("require names the sinks that an answer waits for", async (t) => {
  const source = httpSource({ port: 0, require: ["quick"] });
  const slow = gatedSink();
  slow.hold();
  const sinks = [memorySink({ name: "quick" }), slow];
  const broker = new Broker({ sources: [source], pipelines: [{ name: "main", sinks }] });
  t.has(await post((await source.listening()).url, event("a")), { status: 200 });
  t.strictSame(slow.lines, []);
  slow.release();
  t.ok((await broker.close()).ok);
});

t.test("open requests share 64 MB, which comes back when their senders leave", async (t) => {
  const { post, port, codes } = await startHttp(t);
  const most = `${head(16 * 2 ** 20)}${" ".repeat(15 * 2 ** 20)}`;
  const clients = await Promise.all(Array.from({ length: 5 }, () => sendRaw(port, most)));
  const { answer } = await until(() => clients.find(({ answer }) => answer));
  t.match(answer, /^HTTP\/1.1 429.*retry-after: 1/s);
  for (const { socket } of clients) socket.destroy();
  await until(() => codes().includes("cut-off"));
  const large = JSON.stringify("x".repeat(15 * 2 ** 20));
  await t.resolves(until(async () => (await post(large)).status === 200));
});

t.test("a body that times out gives its share back", async (t) => {
  const { post, port } = await startHttp(t, { timeout: "3s" });
  const most = `${head(16 * 2 ** 20)}${" ".repeat(15 * 2 ** 20)}`;
  await Promise.all(Array.from({ length: 4 }, async () => (await sendRaw(port, most)).closed));
  const large = JSON.stringify("x".repeat(5 * 2 ** 20));
  await t.resolves(until(async () => (await post(large)).status === 200));
});

t.test("a stalled client times out, and the service stays up", async (t) => {
  const { post, port, sink, codes } = await startHttp(t, { timeout: "1s", maxBytes: "1kB" });
  const stalls = ["", "POST / HTTP/1.1\r\nhost:", `${head(100)}{"a":1}`, head(2000), "not HTTP\r\n\r\n"];
  const clients = await Promise.all(stalls.map((text) => sendRaw(port, text)));
  await Promise.all(clients.map(({ closed }) => closed));
  const statuses = clients.map(({ answer }) => answer.split(" ")[1]);
  t.strictSame(statuses, ["408", "408", "408", "413", "400"]);
  t.strictSame(codes().sort(), ["stalled", "too-large"]);
  t.strictSame(sink.lines, []);
  await until(async () => (await post(event("a"))).status === 200);
});

t.test("close answers what is open: 200 once it is safe, else 503", async (t) => {
  const { post, port, sink, broker, stats } = await startHttp(t);
  sink.hold();
  const taken = post(event("a"));
  const uploading = await sendRaw(port, `${head(100, "expect: 100-continue\r\n")}{`);
  await until(() => stats().received === 1 && uploading.answer);
  const closing = broker.close({ timeout: "1m" });
  await until(() => uploading.answer.includes("HTTP/1.1 503"));
  sink.release();
  t.has(await taken, { status: 200 });
  t.has(await closing, { ok: true });
  await uploading.closed;
  await t.rejects(post(event("b")), "the port is closed");

  const stuck = await startHttp(t);
  stuck.sink.hold();
  const unsafe = stuck.post(event("a"));
  await until(() => stuck.stats().received === 1);
  await stuck.broker.close({ timeout: 100 });
  t.has(await unsafe, { status: 503, error: "closing" });
});

for (const body of ["event", "lines"]) {
  t.test(`from webhookSink (${body}), every resolved send arrives though both sides are killed`, async (t) => {
    const [dir, port] = [tempDir(), await freePort()];
    const path = join(dir, "received.jsonl");
    const imports = `import { Broker } from "fanlog"; import { fileSink, webhookSink } from "fanlog/sinks";
      import { httpSource } from "fanlog/sources"; const [secret, path, dir] = ${JSON.stringify([SECRET, path, dir])};`;
    const startReceiver = () =>
      startScript(`${imports}
        const sources = [httpSource({ port: ${port}, secret })];
        new Broker({ sources, pipelines: [{ name: "in", sinks: [fileSink({ path })] }] });`);
    const startSender = (round, count) =>
      startScript(`${imports}
        const options = { url: "http://127.0.0.1:${port}", secret, body: "${body}", retry: { initial: 20, max: 100 } };
        const broker = new Broker({ dir: dir + "/sender", pipelines: [{ name: "out", sinks: [webhookSink(options)] }] });
        for (let n = 0; n < ${count}; n++) console.log((await broker.send("tick", n, { id: "${round}-" + n })).id);
        await broker.flush({ timeout: "1m" });
        setInterval(() => {}, 1000);`);
    const kill = ({ child, done }) => child.kill("SIGKILL") && done;
    const sentBy = ({ stdout }) => stdout.split("\n").slice(0, -1);
    const arrived = () => {
      try {
        return new Set(readLines(path).map((line) => /^\{"id":"([^"]+)".*\}$/.exec(line)?.[1]));
      } catch {
        return new Set();
      }
    };

    const resolved = [];
    let receiver = startReceiver();
    for (let round = 0; round < 2; round++) {
      const sender = startSender(round, 150);
      await until(() => arrived().has(`${round}-10`));
      await kill(receiver);
      await until(() => sentBy(sender).length >= 100);
      if (round === 0) await kill(sender);
      receiver = startReceiver();
      if (round === 1) await until(() => arrived().has("1-50")).then(() => kill(sender));
      resolved.push(...sentBy(await sender.done));
    }
    const last = startSender("last", 1);
    await until(() => arrived().has("last-0"));
    await Promise.all([kill(last), kill(receiver)]);
    const found = arrived();
    t.strictSame(
      resolved.filter((id) => !found.has(id)),
      [],
    );
  });
}
