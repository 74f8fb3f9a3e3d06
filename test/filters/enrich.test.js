import { setImmediate as turn } from "node:timers/promises";
import { enrich } from "fanlog/filters";
import t from "tap";
import { until } from "../support/wait.js";
import { dataOf, pipeline } from "./pipeline.js";

t.test("enrich keeps the order, with bounded concurrency", async (t) => {
  const open = [];
  let most = 0;
  const lookup = async (event) => {
    await new Promise((resolve) => {
      most = Math.max(most, open.push(resolve));
    });
    return event.data === 4 ? null : { ...event, data: event.data * 10 };
  };
  const { broker, out, stats } = pipeline(enrich(lookup, { concurrency: 3, timeout: "1m" }));
  for (let n = 0; n < 8; n++) broker.emit("t", n);
  const closed = broker.close({ timeout: "1m" });
  await until(() => open.pop()?.() ?? stats().held === 0);
  t.equal((await closed).ok, true);
  t.strictSame([dataOf(out), most], [[0, 10, 20, 30, 50, 60, 70], 3]);
});

t.test("a look-up that fails or hangs fails its own event only", async (t) => {
  let hanging;
  const lookups = {
    hangs: (_, { signal }) => new Promise(() => (hanging = signal)),
    throws: () => JSON.parse("{"),
    rejects: () => Promise.reject(false),
    nothing: async () => {},
    fields: async () => ({ user: 1 }),
    fine: async () => true,
  };
  const { broker, out, failures } = pipeline(
    enrich((event, context) => lookups[event.type](event, context), { concurrency: 1, timeout: 30 }),
  );
  for (const type of Object.keys(lookups)) broker.emit(type, type);
  t.match(await broker.close({ timeout: "1m" }), { ok: false, lost: 5 });
  t.strictSame([dataOf(out), failures.lines.length, hanging.aborted], [["fine"], 5, true]);
  t.match(failures.lines, [/enrich-timeout/, /throws/, /rejects/, /whole event/, /whole event/]);
});

t.test("a full enrich fails new events, unless the producer awaits ready()", async (t) => {
  for (const waits of [false, true]) {
    const { broker, out } = pipeline(enrich(() => turn(true), { maxBytes: "4.5kB" }));
    for (let n = 0; n < 10; n++) {
      if (waits) await broker.ready();
      broker.emit("t", "x".repeat(1000));
    }
    await broker.close();
    t.equal(out.lines.length, waits ? 10 : 4);
    t.strictSame(
      broker.errors().map(({ code, count }) => [code, count]),
      waits ? [] : [["enrich-full", 6]],
    );
  }
});

t.test("close reports a look-up that misses its deadline", async (t) => {
  const { broker, stats } = pipeline(enrich(() => new Promise(() => {})));
  broker.emit("t", 1);
  t.match(await broker.close({ timeout: 20 }), { ok: false, errors: [{ code: "enrich-unfinished", count: 1 }] });
  t.has(stats(), { failed: 1, held: 0 });
});
