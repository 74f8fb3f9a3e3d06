import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Broker, ConfigError } from "fanlog";
import { csv, json } from "fanlog/formatters";
import { fileSink, logSink } from "fanlog/sinks";
import t from "tap";
import { runScript, start, startScript } from "../support/child.js";
import { readLines, tempDir } from "../support/temp.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import { emitRange, fileBroker, MODES, numbers, parse, runs, script, tempPath } from "./support.js";

for (const write of MODES) {
  t.test(`${write}: appends in order, across restarts, in a new private file`, async (t) => {
    const path = join(tempDir(), "a/b/audit.jsonl");
    for (const from of [0, 2000]) {
      const broker = fileBroker({ path, write });
      emitRange(broker, 2000, from);
      t.match(await broker.close(), { ok: true, errors: { length: 0 } });
    }
    t.equal(runs(numbers(path)), "0-3999");
    t.equal(statSync(path).mode & 0o777, 0o600);
    t.same(readdirSync(dirname(path)), ["audit.jsonl"]);
  });

  t.test(`${write}: a torn last line does not swallow the next event`, async (t) => {
    const path = tempPath();
    writeFileSync(path, '{"id":"half');
    const broker = fileBroker({ path, write });
    await broker.send("tick", { n: 1 });
    const [torn, next] = readLines(path);
    t.equal(torn, '{"id":"half');
    t.same(JSON.parse(next).data, { n: 1 });
    await broker.close();
  });
}

t.test("each mode writes when it says", async (t) => {
  const [each, batch] = [tempPath(), tempPath()];
  const brokers = [fileBroker({ path: each, write: "each" }), fileBroker({ path: batch })];
  for (const broker of brokers) emitRange(broker, 1);
  t.same([numbers(each), numbers(batch)], [[0], []]);
  await new Promise(setImmediate);
  t.same(numbers(batch), [0]);
  emitRange(brokers[1], 1000, 1);
  t.ok(numbers(batch).length > 400, "a full batch does not wait for the turn's end");
  for (const broker of brokers) await broker.close();
});

t.test("any payload gives exactly one line, as it was at emit", async (t) => {
  const path = tempPath();
  const broker = fileBroker({ path });
  const cycle = {};
  cycle.self = cycle;
  const changed = { n: 1 };
  const payloads = [changed, Object.freeze({ big: 1n }), cycle, new Error("a\nb"), new Map([["a", 1]]), "\ud800"];
  payloads.push(JSON.parse('{"__proto__":1}'), "🐢".repeat(100_000));
  for (const data of payloads) broker.emit('a"\nb', data, { id: 'i"\n', key: "k\r\n" });
  changed.n = 2;
  await broker.close();
  const events = parse(readFileSync(path, "utf8"));
  t.equal(events.length, payloads.length);
  t.match(events[0], { type: 'a"\nb', id: 'i"\n', key: "k\r\n", data: { n: 1 } });
  t.equal(events.at(-1).data, payloads.at(-1));
});

t.test("processes that share a plain file never interleave within a line", async (t) => {
  const path = tempPath();
  const body = `console.log("up"); await go();
    for (let n = 0; n < 3000; n++) broker.emit("tick", { n, pid: process.pid, pad: "x".repeat(n % 100 ? 50 : 90_000) });
    await broker.close({ timeout: "60s" });`;
  const dir = tempDir();
  const children = [...MODES, "each"].map((write, n) =>
    startScript(script({ path, write }, body, n % 2 ? {} : { dir })),
  );
  await until(() => children.every(({ stdout }) => stdout));
  for (const { child } of children) child.stdin.end("go");
  await Promise.all(children.map(({ done }) => done));
  const events = parse(readFileSync(path, "utf8"));
  for (const { child } of children) {
    t.equal(runs(events.filter(({ data }) => data.pid === child.pid).map(({ data }) => data.n)), "0-2999");
  }
});

t.test("{pid}, a relative path and mode are fixed at set-up, whatever the umask", async (t) => {
  const dir = tempDir();
  const source = `import { Broker } from "fanlog"; import { fileSink } from "fanlog/sinks";
    process.umask(0o077);
    process.chdir(${JSON.stringify(dir)});
    const sink = fileSink({ path: "audit-{pid}.jsonl", mode: 0o640 });
    process.chdir(${JSON.stringify(tempDir())});
    new Broker({ pipelines: [{ name: "audit", sinks: [sink] }] }).emit("tick", { n: 1 });
    console.log(sink.name);`;
  const { child, done } = startScript(source);
  t.equal((await done).stdout, "file:audit-{pid}.jsonl\n");
  const path = join(dir, `audit-${child.pid}.jsonl`);
  t.same(numbers(path), [1]);
  t.equal(statSync(path).mode & 0o777, 0o640);
});

t.test("a header is written once per file", async (t) => {
  const path = tempPath("audit.csv");
  for (const from of [0, 1]) {
    const broker = fileBroker({ path, formatter: csv({ columns: ["type", "data.n"] }) });
    emitRange(broker, 1, from);
    await broker.close();
  }
  t.same(
    readLines(path).map((line) => line.trimEnd()),
    ["type,data.n", "tick,0", "tick,1"],
  );
});

t.test("logSink writes text, with summaries", async (t) => {
  const path = tempPath("audit.log");
  const sinks = [logSink({ path, summaries: { "user.login": ({ actor }) => `${actor} logged in` } })];
  const broker = new Broker({ pipelines: [{ name: "audit", formatter: json(), sinks }] });
  const timestamp = "2025-01-01T00:00:00.000Z";
  broker.emit("user.login", { actor: "u_17" }, { timestamp });
  broker.emit("order.paid", { amount: 5 }, { timestamp });
  await broker.close();
  t.same(readLines(path), [`${timestamp} user.login u_17 logged in`, `${timestamp} order.paid amount=5`]);
});

t.test("/dev/stdout and /dev/null work, and are never rotated", async (t) => {
  const body = "for (let n = 0; n < 5000; n++) tick(n); await broker.send('tick', { n: 5000 }); process.stdout;";
  for (const write of MODES) {
    const { stdout, stderr } = await runScript(script({ path: "/dev/stdout", write }, body));
    t.same([runs(parse(stdout).map(({ data }) => data.n)), stderr], ["0-5000", ""]);
  }
  t.match(await runScript(script({ path: "/dev/null" }, body)), { code: 0, stderr: /^$/ });
});

t.test("a closed /dev/stdout is a recorded error, not a crash", async (t) => {
  const running = startScript(
    script({ path: "/dev/stdout" }, "await go(); tick(1); await broker.close({ timeout: 100 })"),
  );
  await once(running.child.stdout.destroy(), "close");
  running.child.stdin.end("go");
  t.match(await running.done, { code: 0, stderr: "write-failed" });
});

t.test("events wait for a FIFO's reader, and a stalled reader gets no half or doubled line", async (t) => {
  if (!hasCommand("mkfifo")) return unavailable(t, "mkfifo is not installed");
  const path = tempPath();
  execFileSync("mkfifo", [path]);
  const broker = fileBroker({ path, rotate: { size: "1kB" } });
  const failed = (reason) => until(() => broker.errors().some(({ message }) => message.includes(reason)));
  emitRange(broker, 3000);
  await failed("ENXIO");
  const reader = start("sh", ["-c", 'exec 3<"$1"; read go; cat <&3', "sh", path]);
  await until(() => broker.stats().sinks.file.delivered > 0 && broker.stats().sinks.file.state !== "ok");
  reader.child.stdin.end("go\n");
  await until(() => broker.stats().sinks.file.pending === 0);
  await broker.close();
  t.equal(runs(parse((await reader.done).stdout).map(({ data }) => data.n)), "0-2999");
  t.same(readdirSync(dirname(path)), ["audit.jsonl"]);
});

t.test("wrong options are refused with their place", async (t) => {
  const path = tempPath();
  const wrong = [
    [undefined, /fileSink needs an object/],
    [{}, /path must be a string/],
    [{ path: "logs/" }, /path must name a file/],
    [{ path, write: "sync" }, /write must be one of/],
    [{ path, mode: 644 }, /mode must be an octal/],
    [{ path, mode: "0600" }, /mode must be an octal/],
    [{ path, rotate: {} }, /needs a size or an interval/],
    [{ path, rotate: { size: "big" } }, /rotate.size must be a size/],
    [{ path, rotate: { interval: 0 } }, /rotate.interval must be a duration/],
    [{ path, rotate: { size: 1, keep: 0 } }, /rotate.keep/],
    [{ path, rotate: { size: 1, compres: true } }, /Did you mean "compress"/],
    [{ path, write: "each", batch: { maxEvents: 5 } }, /Remove batch.maxEvents/],
  ];
  for (const [options, message] of wrong) t.throws(() => fileSink(options), { name: "ConfigError", message });
  t.throws(() => logSink({ path, seal: { key: "k" } }), ConfigError);
  t.throws(() => logSink({ path, summaries: {}, formatter: json() }), ConfigError);
  t.notOk(existsSync(path));
});
