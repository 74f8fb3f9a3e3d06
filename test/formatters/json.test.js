import assert from "node:assert/strict";
import { runInNewContext } from "node:vm";
import { ConfigError, RawNumber } from "fanlog";
import { cloudEvents, csv, json, text } from "fanlog/formatters";
import fc from "fast-check";
import t from "tap";
import { awkwardEvent, awkwardText, event, holds, plainValue, TIME } from "./support.js";

const { format } = json();
const written = (data) => JSON.parse(format(event(data))).data;
const nested = (levels) => Array.from({ length: levels }).reduce((inner) => ({ inner }), 1);

function fail() {
  throw new Error("unreadable");
}

t.test("writes the three shapes", async (t) => {
  const full = { meta: { tenant: "t1" }, key: "k", ...event({ actor: "u_17" }) };
  const [type, data] = ['"user.login"', '{"actor":"u_17"}'];
  t.equal(
    format(full),
    `{"id":"e1","type":${type},"timestamp":"${TIME}","data":${data},"key":"k","meta":{"tenant":"t1"}}`,
  );
  t.equal(format(event(undefined)), `{"id":"e1","type":${type},"timestamp":"${TIME}","data":null}`);
  t.equal(json({ shape: "eventsink" }).format(full), `{"type":${type},"timestamp":"${TIME}","event":${data}}`);
  t.equal(
    json({ shape: "eventlogger" }).format(full),
    `{"created_at":"${TIME}","event_type":${type},"payload":${data}}`,
  );
});

t.test("agrees with JSON.stringify", async (t) => {
  const agrees = (given) => assert.equal(format(given), JSON.stringify(given));
  holds(
    t,
    "on plain values",
    [plainValue, awkwardText],
    (data, key) => agrees(event(data, { key, meta: { data } })),
    2000,
  );
  const padding = fc.tuple(fc.constantFrom("x", "é", "😀", "\n"), fc.integer({ min: 0, max: 70_000 }));
  holds(t, "on lines that cross 64 kB", [padding, plainValue], ([char, n], data) =>
    agrees(event([char.repeat(n), data])),
  );
  const many = fc.tuple(plainValue, fc.integer({ min: 500, max: 5000 })).map(([value, n]) => Array(n).fill(value));
  holds(t, "on long lists of small values", [many], (data) => agrees(event(data)), 60);
  for (const levels of [23, 24, 25, 128]) t.equal(format(event(nested(levels))), JSON.stringify(event(nested(levels))));
});

t.test("gives one valid line for any event, in every shape", async (t) => {
  const others = [json({ shape: "eventsink" }), json({ shape: "eventlogger" }), cloudEvents({ source: "/test" })];
  holds(
    t,
    "with the same data in each",
    [awkwardEvent],
    (given) => {
      const lines = [json(), ...others].map((formatter) => formatter.format(given));
      for (const line of lines) assert.ok(line.isWellFormed() && !/[\n\r]/.test(line));
      const [own, eventsink, eventlogger, cloud] = lines.map((line) => JSON.parse(line));
      assert.deepEqual([own.id, own.type, own.key], [given.id, given.type, given.key]);
      assert.deepEqual([eventsink.event, eventlogger.payload, cloud.data], [own.data, own.data, own.data]);
    },
    1500,
  );
});

t.test("writes what JSON.stringify cannot", async (t) => {
  t.strictSame(written([2n ** 70n, Number.NaN, Infinity, -Infinity]), [`${2n ** 70n}`, "NaN", "Infinity", "-Infinity"]);
  t.strictSame(written(new Map([["a", new Set([1n])]])), { a: ["1"] });
  t.strictSame(written(runInNewContext('new Map([["a", new Set([1])]])')), { a: [1] }, "from another realm");
  t.strictSame(written([Buffer.from("hi"), new Uint8Array([104, 105]).buffer]), ["aGk=", "aGk="]);
  t.match(format(event([new RawNumber("12345678901234567890")])), '"data":[12345678901234567890]');
  t.match(format(event(JSON.parse('{"__proto__":{"a":1}}'))), '"data":{"__proto__":{"a":1}}');
  t.match(format(event("\ud800")), '"data":"\\ud800"');
  t.strictSame(written(Object.freeze({ list: Object.freeze([1n]) })), { list: ["1"] });

  const error = Object.assign(new TypeError("outer", { cause: new Error("inner") }), { code: "E1" });
  t.strictSame(Object.keys(written(error)), ["name", "message", "stack", "cause", "code"]);
  t.has(written(error), { name: "TypeError", stack: error.stack, cause: { message: "inner" }, code: "E1" });

  const shared = { n: 1 };
  const cycle = { a: shared, b: shared, list: [] };
  cycle.list.push(cycle, cycle);
  t.strictSame(written(cycle), { a: shared, b: shared, list: ["[Circular]", "[Circular]"] });

  const getter = Object.defineProperty({ before: 1 }, "bad", { get: fail, enumerable: true });
  t.strictSame(written([getter, { toJSON: fail }]), [{ before: 1, bad: "[Unreadable]" }, "[Unreadable]"]);
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  t.strictSame(written({ proxy }), { proxy: "[Unreadable]" });
});

t.test("a getter may format another event in the middle of a line", async (t) => {
  const outer = Object.defineProperty({ a: 1 }, "b", { get: () => written({ inner: true }), enumerable: true });
  t.strictSame(written(outer), { a: 1, b: { inner: true } });
});

const FORMATTERS = {
  json,
  "json with schemas": (limits) => json({ ...limits, schemas: {} }),
  eventsink: (limits) => json({ ...limits, shape: "eventsink" }),
  cloudEvents: (limits) => cloudEvents({ ...limits, source: "/test" }),
  text,
  csv,
};

for (const [name, create] of Object.entries(FORMATTERS)) {
  t.test(`${name} keeps the limits`, async (t) => {
    const tooLarge = { code: "too-large" };
    const sample = event({ note: "é漢😀".repeat(100) });
    const size = Buffer.byteLength(create({}).format(sample));
    t.equal(create({ maxBytes: size }).format(sample), create({}).format(sample), "a line of exactly maxBytes passes");
    t.throws(() => create({ maxBytes: size - 1 }).format(sample), tooLarge, "sizes count bytes");
    t.throws(() => create({}).format(event("x".repeat(17 * 2 ** 20))), tooLarge);
    t.throws(() => create({}).format(event(new Array(2 ** 32 - 1))), tooLarge);
    const doubling = Array.from({ length: 60 }).reduce((inner) => [inner, inner], "x");
    t.throws(() => create({ maxBytes: "100kB" }).format(event(doubling)), tooLarge, "2^60 values are never walked");

    t.ok(create({}).format(event(nested(128))));
    t.throws(() => create({}).format(event(nested(129))), { code: "too-deep" });
    t.throws(() => create({}).format(event(nested(100_000))), { code: "too-deep" });
    t.throws(() => create({ maxDepth: 2 }).format(event(nested(3))), { code: "too-deep" });
    t.ok(create({ maxDepth: 1000 }).format(event(nested(1000))));

    for (const wrong of [{ maxBytes: 0 }, { maxDepth: 1.5 }, { maxDepth: 1001 }, { maxbyte: 1 }]) {
      t.throws(() => create(wrong), ConfigError, `refuses ${JSON.stringify(wrong)}`);
    }
  });
}

t.test("refuses wrong options", async (t) => {
  t.throws(() => json({ shape: "pino" }), /json: shape must be one of/);
  t.throws(() => json({ schemas: [] }), /must map event types/);
  t.throws(() => json({ schemas: { a: "object" } }), /schema of "a" must be a JSON Schema/);
});
