// Conditions are mostly decided without parsing the line. That must never show in a result.
import assert from "node:assert/strict";
import { Readable } from "node:stream";
import { where } from "fanlog/filters";
import { read } from "fanlog/trail";
import fc from "fast-check";
import t from "tap";

const SCALARS = ['"x"', '""', '"\\u0078"', '"a\\"b"', "5", "5.0", "5e0", "-0", "9007199254740993", "true", "null"];
const KEYS = ['"a"', '"b"', '"0"', '"\\u0061"', '"a-b"', '"length"', '"__proto__"'];
const PATHS =
  "id type timestamp key meta.a meta.timestamp data data.a data.a.b data.a-b data.0 data.1.a data.a.0 data.length data.__proto__ key.a";
const CONDITIONS = ["x", 'a"b', 5, 0, null, { ne: 5 }, { gt: 9007199254740992n }, { lt: "y" }, { exists: false }, /5/];

/** JSON as text, so that it can repeat keys and spell values in several ways. */
const { value, object } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 5, depthIdentifier: "json" }, fc.constantFrom(...SCALARS), tie("object"), tie("array")),
  array: fc.array(tie("value"), { maxLength: 3 }).map((items) => `[${items}]`),
  object: fc
    .array(fc.tuple(fc.constantFrom(...KEYS), tie("value")), { maxLength: 3 })
    .map((members) => `{${members.map((member) => member.join(":"))}}`),
}));
const mostly = (usual, rare) => fc.oneof({ weight: 8, arbitrary: fc.constant(usual) }, rare);
const name = mostly('"x"', fc.constantFrom(...SCALARS));
const time = mostly('"2025-01-01T00:00:00.000Z"', fc.constantFrom('"2025-02-30T00:00:00.000Z"', '"2025-01-01"', '"x"'));
const optional = (field, values) => fc.option(values).map((text) => (text ? `,"${field}":${text}` : ""));
const damage = mostly(undefined, fc.tuple(fc.nat(), fc.constantFrom("", ",", '"', "]", "}", ":", "0", "\\")));
const line = fc
  .tuple(name, name, time, value, optional("key", name), optional("meta", fc.oneof(object, value)), damage)
  .map(([id, type, timestamp, data, key, meta, harm]) => {
    const inner = `"id":${id},"type":${type},"timestamp":${timestamp},"data":${data}${key}${meta}`;
    const at = harm ? harm[0] % inner.length : 0;
    return `{${harm ? inner.slice(0, at) + harm[1] + inner.slice(at + 1) : inner}}\n`;
  });

async function readAll(lines, conditions) {
  const [events, problems] = [[], []];
  const options = { where: conditions, onProblem: ({ line }) => problems.push(line) };
  for await (const event of read(Readable.from([lines.join("")]), options)) events.push(event);
  // Foreign JSON is searched by its own fields too, which the filter knows nothing of.
  return { events: events.filter((event) => !Object.getOwnPropertyDescriptor(event, "id").get), problems };
}

t.test("a query finds what the where filter finds among all events, and reports the same lines", async (t) => {
  const query = fc.tuple(fc.constantFrom(...PATHS.split(" ")), fc.constantFrom(...CONDITIONS));
  let found = 0;
  const property = fc.asyncProperty(fc.array(line, { minLength: 30, maxLength: 40 }), query, async (lines, entry) => {
    const conditions = Object.fromEntries([entry]);
    const { events, problems } = await readAll(lines);
    const expected = events.filter(where(conditions));
    found += expected.length;
    assert.deepEqual(await readAll(lines, conditions), { events: expected, problems });
  });
  await t.resolves(fc.assert(property, { seed: 6, numRuns: 800 }));
  t.ok(found > 1000);
});
