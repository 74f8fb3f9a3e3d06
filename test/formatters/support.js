import fc from "fast-check";

export const TIME = "2025-01-01T00:00:00.000Z";
export const event = (data, fields) => ({ id: "e1", type: "user.login", timestamp: TIME, data, ...fields });

/** Runs a seeded property as one assertion. */
export function holds(t, title, arbitraries, check, numRuns = 500) {
  t.doesNotThrow(() => fc.assert(fc.property(...arbitraries, check), { seed: 20_250_101, numRuns }), title);
}

const TROUBLE = [..."\"\\\n\r\t\0\x1b\x7f\x85\u2028\u202e ,;=+-@'.é漢😀a1", "\ud800", "\udc00", "\r\n"];

/** Text rich in what needs escaping, sometimes long enough for the encoder's other path. */
export const awkwardText = fc.oneof(
  { weight: 3, arbitrary: fc.string({ unit: fc.constantFrom(...TROUBLE) }) },
  { weight: 2, arbitrary: fc.string() },
  fc.string({ unit: "binary" }),
  fc.tuple(fc.constantFrom(...TROUBLE), fc.integer({ min: 250, max: 260 })).map(([end, n]) => "x".repeat(n) + end),
);

export const awkwardKey = fc.oneof(
  awkwardText,
  fc.constantFrom("__proto__", "constructor", "toJSON", "length", "0", "7"),
);

const finite = fc.oneof(fc.integer(), fc.maxSafeInteger(), fc.double({ noNaN: true, noDefaultInfinity: true }));
const objectOf = (value) => fc.array(fc.tuple(awkwardKey, value), { maxLength: 5 }).map(Object.fromEntries);

/** Values that `JSON.stringify` and fanlog write alike. */
export const plainValue = fc
  .letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(
        awkwardText,
        finite,
        fc.boolean(),
        fc.constantFrom(null, undefined, -0, () => 1, Symbol("s")),
        fc.date(),
      ),
      fc.array(tie("value"), { maxLength: 5 }),
      objectOf(tie("value")),
    ),
  }))
  .value.filter((value) => JSON.stringify(value) !== undefined);

/** Values with BigInts, Maps, Sets, binary data, boxed values, holes and objects with no prototype. */
export const anyValue = fc.anything({
  key: awkwardKey,
  maxDepth: 3,
  withBigInt: true,
  withBoxedValues: true,
  withDate: true,
  withMap: true,
  withNullPrototype: true,
  withSet: true,
  withSparseArray: true,
  withTypedArray: true,
  stringUnit: fc.constantFrom(...TROUBLE),
});

const name = awkwardText.filter((text) => text !== "");

/** Events with trouble in every field. */
export const awkwardEvent = fc
  .tuple(anyValue, fc.record({ id: name, type: name, key: name, meta: objectOf(anyValue) }, { requiredKeys: [] }))
  .map(([data, fields]) => event(data, fields));
