import assert from "node:assert/strict";
import { createRequire } from "node:module";
import { join } from "node:path";
import { Broker } from "fanlog";
import { json } from "fanlog/formatters";
import { fileSink } from "fanlog/sinks";
import { verify } from "fanlog/trail";
import fc from "fast-check";
import t from "tap";
import { readLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";
import { anyValue, awkwardEvent, awkwardKey, awkwardText, event } from "./support.js";

// The output never shows which encoder wrote it, so the real library is wrapped in counters before fanlog loads it.
const library = createRequire(import.meta.url)("fast-json-stringify");
const used = { encoded: 0 };
library.build = (schema) => {
  const encode = library(schema);
  return (value) => {
    const text = encode(value);
    used.encoded++;
    return text;
  };
};

/** The formatter, once the library has compiled all of `schemas`: the marker's schema is compiled last. */
async function loaded(schemas, options) {
  const formatter = json({ ...options, schemas: { ...schemas, marker: { type: "boolean" } } });
  await until(() => byLibrary(() => formatter.format(event(true, { type: "marker" }))));
  return formatter;
}

function byLibrary(action) {
  const before = used.encoded;
  action();
  return used.encoded > before;
}

const leaf = (schema, value) => fc.constant({ schema, value });
const propertyName = fc.oneof({ weight: 6, arbitrary: fc.constantFrom(..."abcdef", "type", "2", "10") }, awkwardKey);

/** A schema, with an arbitrary of values that are meant to fit it. */
const { described } = fc.letrec((tie) => ({
  described: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      leaf({ type: "string" }, awkwardText),
      leaf({ type: "string", format: "date-time", default: "never" }, fc.oneof(awkwardText, fc.date())),
      leaf({ type: ["null", "string"], format: "unsafe" }, fc.option(awkwardText)),
      leaf({ type: "integer" }, fc.oneof(fc.integer(), fc.double())),
      leaf({ type: "number", nullable: true, const: 1 }, fc.option(fc.double())),
      leaf({ type: "boolean" }, fc.boolean()),
      leaf({ anyOf: [{ type: "string" }, { $ref: "#" }] }, anyValue),
    ),
    fc.tuple(tie("described"), fc.boolean()).map(([{ schema, value }, nullable]) => ({
      schema: { type: "array", items: schema, nullable },
      value: fc.option(fc.array(orAnything(value), { maxLength: 4 }), { freq: 12 }),
    })),
    fc.tuple(fc.array(fc.tuple(propertyName, tie("described")), { maxLength: 4 }), fc.boolean()).map(describedObject),
  ),
}));

const orAnything = (value) => fc.oneof({ weight: 15, arbitrary: value }, anyValue);

function describedObject([members, nullable]) {
  const properties = Object.fromEntries(members.map(([name, { schema }]) => [name, schema]));
  const all = fc.tuple(...members.map(([name, { value }]) => fc.tuple(fc.constant(name), orAnything(value))));
  const entries = fc.oneof(
    { weight: 4, arbitrary: all },
    all.chain((list) => fc.shuffledSubarray(list)),
    all.map((list) => [...list, ["undeclared", 1]]),
  );
  return {
    schema: { type: "object", properties, required: Object.keys(properties).slice(-1), nullable },
    value: fc.option(entries.map(Object.fromEntries), { freq: 12 }),
  };
}

t.test("a schema never changes a byte", async (t) => {
  const cases = fc.sample(described, { seed: 6, numRuns: 400 });
  const schemas = Object.fromEntries(cases.map(({ schema }, index) => [`type${index}`, schema]));
  for (const shape of ["envelope", "eventlogger"]) {
    const [withSchemas, without] = [await loaded(schemas, { shape }), json({ shape })];
    const before = used.encoded;
    let runs = 0;
    cases.forEach(({ value }, index) => {
      const same = fc.property(orAnything(value), (data) => {
        const given = event(data, { type: `type${index}` });
        assert.equal(withSchemas.format(given), without.format(given));
        runs++;
      });
      fc.assert(same, { seed: index, numRuns: 20 });
    });
    const share = (used.encoded - before) / runs;
    t.ok(share > 0.3 && share < 0.9, `${shape}: both encoders were used (${Math.round(share * 100)}% by the library)`);
  }
  const [withSchemas, without] = [await loaded({}), json()];
  const marked = awkwardEvent.map((given) => ({ ...given, type: "marker", data: true }));
  const sameEnvelope = fc.property(marked, (given) => withSchemas.format(given) === without.format(given));
  t.doesNotThrow(() => fc.assert(sameEnvelope, { seed: 6, numRuns: 300 }), "nor one of the fields around the data");
});

const properties = {
  n: { type: "integer" },
  s: { type: "string" },
  list: { type: "array", items: { type: "string" } },
};
const schemas = { "user.login": { type: "object", properties } };

t.test("only an exact fit goes to the library", async (t) => {
  const formatter = await loaded(schemas);
  const check = (data, expected, title) => {
    const path = byLibrary(() => t.equal(formatter.format(event(data)), json().format(event(data)), title));
    t.equal(path, expected, `${title}: ${expected ? "library" : "general encoder"}`);
  };
  check({ n: 1, s: "a", list: Array(200).fill("\ud800") }, true, "a fit");
  check({ n: 1.9, s: undefined }, true, "a fraction, and missing members");
  check(Object.defineProperty({ n: 1 }, "s", { value: "hidden" }), true, "a member that is not enumerable");
  check(Object.create({ s: "inherited" }), true, "an inherited member");
  check({ s: "a", n: 1 }, false, "another order");
  check({ n: null }, false, "null");
  check({ n: 1n }, false, "a BigInt");
  check({ n: 1, toJSON: () => 2 }, false, "toJSON");
  check({ list: Object.assign(["a"], { toJSON: () => 2 }) }, false, "toJSON on a list");
  check(new Map([["n", 1]]), false, "a Map");
  check(Object.defineProperty({}, "n", { get: assert.fail, enumerable: true }), false, "a getter that throws");

  const answers = [1, null];
  const fickle = Object.defineProperty({}, "n", { get: () => answers.shift(), enumerable: true });
  t.match(formatter.format(event(fickle)), '"data":{"n":1}', "a getter is read once");
  const nesting = Object.defineProperty({ n: null }, "s", { get: () => formatter.format(event({})), enumerable: true });
  t.equal(formatter.format(event(nesting)), json().format(event(nesting)), "a getter's own event hides no misfit");
});

t.test("a Broker uses the schemas, for a sealed file too", async (t) => {
  const [path, key] = [join(tempDir(), "audit.jsonl"), "a secret that only tests use"];
  const formatter = await loaded(schemas);
  const broker = new Broker({ pipelines: [{ name: "audit", formatter, sinks: [fileSink({ path, seal: { key } })] }] });
  const { type, data, ...fields } = event({ n: 1, s: "é漢😀".repeat(10_000) });
  t.ok(byLibrary(() => broker.emit(type, data, fields)));
  t.ok((await broker.close()).ok);
  t.equal(readLines(path)[0], json().format(event(data)));
  t.has(await verify(path, { key }), { status: "intact", events: 1 });
});

t.test("the limits hold with a schema", async (t) => {
  const small = await loaded(schemas, { maxBytes: 200 });
  t.throws(() => small.format(event({ s: "é".repeat(80) })), { code: "too-large" });
  t.throws(() => small.format(event({ list: new Array(2 ** 32 - 1) })), { code: "too-large" });
  const shallow = await loaded(schemas, { maxDepth: 1 });
  t.throws(() => shallow.format(event({ list: [] })), { code: "too-deep" });
});

t.test("a schema that contains itself is no trouble", async (t) => {
  const node = { type: "object", properties: {} };
  Object.assign(node.properties, { left: node, right: node });
  const given = event({ left: { right: {} } });
  t.equal((await loaded({ "user.login": node })).format(given), json().format(given));
});
