import { join } from "node:path";
import { setImmediate as turn } from "node:timers/promises";
import { RawNumber } from "fanlog";
import { coalesce, dedupe, enrich, gate, redact, transform, validate, where } from "fanlog/filters";
import t from "tap";
import { z } from "zod";
import { runScript } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { pipeline } from "./pipeline.js";

const byKey = { gate: { by: "key", until: "end", timeout: "1h" }, coalesce: { by: "key", window: "1h" } };
const merging = {
  gate: (options) => gate({ ...byKey.gate, ...options }),
  coalesce: (options) => coalesce({ ...byKey.coalesce, ...options }),
};

t.test("coalesce keeps the latest of each key, with a count", async (t) => {
  const { broker, out } = pipeline(merging.coalesce());
  for (const [n, key] of ["a", "b", "a", undefined, "a"].entries())
    broker.emit("t", n, { key, timestamp: n, meta: { n } });
  t.equal((await broker.flush()).ok, true);
  t.strictSame(
    out.events().map(({ data, meta }) => [data, meta]),
    [
      [3, { n: 3 }],
      [4, { n: 4, coalesce: { count: 3, firstAt: "1970-01-01T00:00:00.000Z", reason: "flush" } }],
      [1, { n: 1, coalesce: { count: 1, firstAt: "1970-01-01T00:00:01.000Z", reason: "flush" } }],
    ],
  );
  await broker.close();
});

t.test("gate joins a key's events when the last one comes", async (t) => {
  for (const ending of ["*.end", ["x", "request.end"], { "data.done": true }, (event) => event.data.done]) {
    const { broker, out, stats } = pipeline(gate({ by: "meta.request", until: ending, timeout: "1h" }));
    const data = { done: false };
    const first = { id: "1", timestamp: "2025-01-01T00:00:00.000Z", key: "k", meta: { request: 7 } };
    const last = { id: "2", timestamp: "2025-01-01T00:00:01.000Z", meta: { request: 7, status: 200 } };
    broker.emit("request.start", data, first);
    broker.emit("request.start", data, { meta: { request: 8 } });
    data.done = true;
    await broker.send("request.end", data, last);
    const events = [
      { ...first, type: "request.start", data: { done: false } },
      { ...last, type: "request.end", data },
    ];
    const meta = { ...last.meta, gate: { count: 2, reason: "complete" } };
    const { id } = out.events()[0];
    t.strictSame(out.events(), [
      { id, type: "request.end", timestamp: first.timestamp, data: { events }, key: "k", meta },
    ]);
    t.equal(stats().held, 1);
    t.equal((await broker.close()).ok, true);
  }
});

t.test("a joined event's id depends on its events alone", async (t) => {
  const { broker, out } = pipeline(merging.gate({ type: "request" }));
  for (const id of ["a", "a", "b"]) {
    broker.emit("start", 1, { id, key: "k" });
    broker.emit("end", 1, { id: "z", key: "k" });
  }
  await broker.close();
  const [first, again, other] = out.events();
  t.strictSame([first.type, first.id === again.id, first.id === other.id], ["request", true, false]);
});

t.test("a group that grows too large goes in parts", async (t) => {
  const { broker, out } = pipeline(merging.gate({ maxGroupBytes: "2.5kB" }));
  for (const type of ["a", "b", "c", "d", "end"]) broker.emit(type, "x".repeat(1000), { key: "k" });
  await broker.close();
  const parts = out.events().map(({ data, meta }) => `${data.events.map(({ type }) => type)} ${meta.gate.reason}`);
  t.strictSame(parts, ["a,b overflow", "c,d overflow", "end complete"]);
});

for (const [name, make] of Object.entries(merging)) {
  const reasons = (out) => out.events().map(({ key, meta }) => `${key} ${meta[name].reason}`);

  t.test(`${name} releases every expired group without another event`, async (t) => {
    const { broker, out } = pipeline(make(name === "gate" ? { timeout: 30 } : { window: 30 }));
    for (const key of ["a", "b", "c"]) {
      broker.emit("t", 1, { key });
      await turn();
    }
    await until(() => out.lines.length === 3);
    t.strictSame(reasons(out), ["a timeout", "b timeout", "c timeout"]);
    await broker.close();
  });

  t.test(`${name} releases its oldest group at either bound`, async (t) => {
    for (const bound of [{ maxKeys: 2 }, { maxBytes: "2.5kB" }]) {
      const { broker, out, stats } = pipeline(make(bound));
      for (const key of "abcd") broker.emit("t", "x".repeat(1000), { key });
      t.equal(stats().held, 2);
      t.equal((await broker.close()).ok, true);
      t.strictSame(reasons(out), ["a overflow", "b overflow", "c close", "d close"]);
    }
  });

  t.test(`a send that ${name} merged shares the fate of the merged event`, async (t) => {
    for (const refuse of [false, true]) {
      const { broker, out } = pipeline(make({ maxKeys: 1 }));
      const resume = out.pause();
      out.refuse = refuse;
      const ends = [];
      const sends = [1, 2, 3].map((n) =>
        broker.send("t", n, { key: "k" }).then(
          ({ sinks }) => ends.push(sinks.out),
          ({ receipt }) => ends.push(receipt.sinks.out),
        ),
      );
      broker.emit("t", 0, { key: "pushes the group out" });
      await until(() => out.attempts > 0);
      t.strictSame(ends, [], "none ends while the sink is writing");
      resume();
      await Promise.all(sends);
      t.strictSame(ends, Array(3).fill(refuse ? "failed" : "delivered"));
      await broker.close();
    }
  });
}

t.test("all filters in a row close cleanly, and keep a RawNumber's digits", async (t) => {
  const { broker, out } = pipeline(
    redact({ mask: ["**.pin"] }),
    redact({ allow: ["n"] }),
    transform([{ operation: "shift", spec: { n: "n" } }]),
    where({ "data.n": { gt: 1 } }),
    validate({ t: z.object({ n: z.number() }) }),
    enrich(() => turn(true)),
    dedupe({ window: "1h" }),
    merging.coalesce(),
    merging.gate(),
  );
  for (const id of "aab") broker.emit("t", { n: new RawNumber("12345678901234567890.10") }, { id, key: "k" });
  t.equal((await broker.close()).ok, true);
  t.match(out.lines, [/"data":\{"n":12345678901234567890\.10\}.*"coalesce":\{"count":2/]);
});

t.test("the end of the process releases what is held", async (t) => {
  for (const ending of ["process.exit(0)", ""]) {
    const dir = tempDir();
    const { code, stderr } = await runScript(`
      import { setTimeout as sleep } from "node:timers/promises";
      import { Broker } from "fanlog";
      import { coalesce, dedupe, enrich, gate } from "fanlog/filters";
      import { fileSink } from "fanlog/sinks";
      const filters = {
        gate: gate(${JSON.stringify(byKey.gate)}),
        coalesce: coalesce(${JSON.stringify(byKey.coalesce)}),
        dedupe: dedupe({ by: "key", window: "1h" }),
        enrich: enrich((event) => event.data === 2 || sleep(20, true)),
      };
      const broker = new Broker({ pipelines: Object.entries(filters).map(([name, filter]) => (
        { name, filters: [filter], sinks: [fileSink({ path: ${JSON.stringify(dir)} + "/" + name })] }
      )) });
      for (const n of [1, 2]) broker.emit("t", n, { key: "k" });
      for (let step = 0; step < 20; step++) await null;
      ${ending}
    `);
    const data = (name) => readJsonLines(join(dir, name)).map((event) => event.data);
    t.equal(code, 0);
    t.match(data("gate"), [{ events: [{ data: 1 }, { data: 2 }] }]);
    t.strictSame(["coalesce", "dedupe", "enrich"].map(data), [[2], [1], ending ? [2] : [1, 2]]);
    t.match(stderr, ending ? /look-up had not finished/ : /^$/);
  }
});

t.test("a function that returns a promise fails the event", async (t) => {
  for (const filter of [dedupe({ by: async () => 1, window: 1 }), merging.gate({ until: async () => false })]) {
    const { broker, stats } = pipeline(filter);
    broker.emit("t", 1, { key: "k" });
    await broker.close();
    t.match([broker.errors(), stats()], [[{ code: "async-function" }], { failed: 1, held: 0 }]);
  }
});

t.test("reports call each filter by its name", async (t) => {
  const filters = [redact({ mask: ["a"] }), where({ type: "a" }), validate({ a: z.any() }), transform([])];
  t.equal(`${filters.map(({ name }) => name)}`, "redact,where,validate,transform");
});

t.test("wrong options", async (t) => {
  const cases = [
    [() => dedupe(), /dedupe needs an object/],
    [() => dedupe({}), /dedupe: window must be a duration/],
    [() => dedupe({ window: 1, by: "orderId" }), /Did you mean "data.orderId"/],
    [() => dedupe({ window: 1, maxKeys: 0 }), /maxKeys must be a whole number/],
    [() => coalesce({ window: 1 }), /coalesce: by must be a path/],
    [() => merging.coalesce({ maxBytes: "lots" }), /maxBytes must be a size/],
    [() => merging.gate({ until: undefined }), /gate: until must be a type/],
    [() => merging.gate({ until: { done: true } }), /Did you mean "data.done"/],
    [() => merging.gate({ timout: 1 }), /Did you mean "timeout"/],
    [() => merging.gate({ type: "fanlog.seal" }), /reserved/],
    [() => enrich({}), /must be a function/],
    [() => enrich(() => true, { concurrency: 0 }), /concurrency must be a whole number/],
  ];
  for (const [make, message] of cases) t.throws(make, { name: "ConfigError", message });
});
