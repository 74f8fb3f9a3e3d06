import { Broker, ConfigError, RawNumber } from "fanlog";
import { ParseError, RequireError, SpecError, transform } from "fanlog/filters";
import { memorySink } from "fanlog/sinks";
import fc from "fast-check";
import t from "tap";
import { eventOf, run, step } from "./transform-cases.js";

function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

t.test("a spec is a list or its text, and only data changes", async (t) => {
  const steps = [step("shift", { a: "b" }, { note: "ignored" }), step("default", { c: 1 })];
  const event = { ...eventOf({ b: 2 }), key: "k", meta: { m: 1 } };
  const filters = [steps, JSON.stringify(steps), `\ufeff${JSON.stringify(steps)}`].map((spec) => transform(spec));
  steps[1].spec.c = "changed later";
  for (const filter of filters) t.strictSame(filter(event), { ...event, data: { a: 2, c: 1 } });
  t.equal(filters[0].name, "transform");
  for (const empty of [[], "[]", "", " \n"]) t.strictSame(transform(empty)(event), event);
  t.equal(run(steps, undefined), undefined, "no data comes back as it is");
  const goStyle = { Operation: "shift", spec: { b: "a" }, inPlace: true, over: null, require: null };
  t.strictSame(run(goStyle, { a: 1 }), { a: 1, b: 1 }, "fields are read as Go reads them");
});

t.test("a malformed spec is refused at set-up", async (t) => {
  const joining = (more) => step("concat", { sources: [], targetPath: "t", ...more });
  const naming = (more) => step("uuid", { id: { version: 5, namespace: "DNS", names: [], ...more } });
  const needSpec = ["shift", "concat", "coalesce", "extract", "default", "delete", "timestamp", "uuid"];
  for (const [bad, message] of [
    [null, /must be an object/],
    [{}, /"operation" must be a string/],
    [step("shfit", { a: "b" }), /Did you mean "shift"/],
    [step("constructor"), /no operation "constructor"/],
    [step("pass", {}), /"spec" is empty/],
    [step("pass", [1]), /"spec" must be an object/],
    ...needSpec.map((name) => [step(name), /needs a "spec"/]),
    ...["require", "inplace", "keySeparator", "over"].map((name) => [{ operation: "pass", [name]: 1 }, name]),
    ...["a[-1]", "a[x]", "a[]", "a[1.5]x[y]"].map((path) => [step("extract", { path }), /bad selector/]),
    [step("extract", { path: "a[0]b" }), /"a\[0\]b" has text/],
    [step("default", { "a[65536]": 1 }), /index above 65535/],
    [step("shift", { a: `b[${"9".repeat(400)}]` }), /index above 65535/],
    [step("default", { ["a.".repeat(200)]: 1 }), /deeper than 128/],
    [step("shift", { a: 1 }), /source of "a"/],
    [step("shift", { a: ["b", null] }), /source of "a"/],
    [joining({ sources: undefined }), /"sources"/],
    [joining({ targetPath: undefined }), /"targetPath"/],
    [joining({ delim: 1 }), /"delim"/],
    [joining({ sources: [{}] }), /source 1 needs/],
    [joining({ sources: [{ value: 1 }] }), /"value" of source 1/],
    [joining({ sources: [{ path: 1 }] }), /"path" of source 1/],
    [step("coalesce", { a: "b" }), /must be a list/],
    [step("coalesce", { a: [1] }), /must be a string/],
    [step("coalesce", { a: [], ignore: "" }), /"ignore"/],
    [step("coalesce", { a: [] }, { require: true }), /"require"/],
    [step("extract", { from: "a" }), /"path"/],
    [step("delete", { path: "a" }), /"paths"/],
    [step("delete", { paths: [1] }), /"paths"/],
    [step("delete", { paths: ["a[*].b"] }), /"over"/],
    [step("timestamp", { a: null }), /entry for "a"/],
    [step("timestamp", { a: { outputFormat: "06" } }), /"inputFormat"/],
    [step("timestamp", { a: { inputFormat: "06" } }), /"outputFormat"/],
    [step("timestamp", { a: { inputFormat: "06", outputFormat: "$now" } }), /\$now can only/],
    ...[4.5, 6, "4", undefined].map((version) => [naming({ version }), /"version"/]),
    ...["dns", undefined].map((namespace) => [naming({ namespace }), /"namespace"/]),
    [naming({ names: undefined }), /"names"/],
    [naming({ names: [{}] }), /"path" of name 1/],
    [naming({ names: [{ path: "a", default: 1 }] }), /"default" of name 1/],
  ]) {
    const error = errorOf(() => transform([step("pass"), bad]));
    t.ok(error instanceof SpecError && error instanceof ConfigError, String(message));
    t.match(error.message, /^transform step 2\b/);
    t.match(error.message, message);
  }
  for (const spec of ["[{", "{}", step("pass"), undefined]) t.throws(() => transform(spec), SpecError);
  for (const options of [{ clok: Date.now }, { clock: 5 }, { operations: [] }, { operations: { mine: 1 } }]) {
    t.type(
      errorOf(() => transform([], options)),
      ConfigError,
    );
  }
});

t.test("a failure names the step and the path, and no value", async (t) => {
  const data = { rows: [{ at: "06" }, { at: "hunter2" }], pin: { hunter2: 1 } };
  const failure = (bad) => errorOf(() => run([step("pass"), bad], data));
  const missing = failure(step("shift", { a: "x.y" }, { require: true }));
  t.type(missing, RequireError);
  t.equal(missing.message, 'transform step 2 (shift): The required path "x.y" is missing.');
  const unfit = failure(step("timestamp", { at: { inputFormat: "06", outputFormat: "2006" } }, { over: "rows" }));
  t.type(unfit, ParseError);
  t.equal(
    unfit.message,
    'transform step 2 (timestamp): Element 1 of "rows": The value at "at" does not fit the inputFormat "06".',
  );
  t.equal(
    failure(step("default", { "pin[0]": 1 })).message,
    'transform step 2 (default): The path "pin[0]" needs an array, but finds an object.',
  );
});

t.test("custom operations", async (t) => {
  const mine = (operate, settings, data = {}) =>
    run({ operation: "mine", ...settings }, data, { operations: { mine: operate } });
  t.strictSame(
    mine((settings) => settings, { spec: { n: 1 }, require: true }),
    { spec: { n: 1 }, require: true, inplace: false, keySeparator: "." },
  );
  t.strictSame(
    mine((_, n) => n * 2, { over: "a" }, { a: [1, 2] }),
    { a: [2, 4] },
  );
  t.strictSame(
    mine((_, doc) => Object.assign(doc, { s: new Set([1]) }), {}, { a: 1 }),
    { a: 1, s: [1] },
  );
  t.throws(() => mine(({ spec }) => spec.list.push(1), { spec: { list: [] } }), ParseError, "settings are frozen");
  t.throws(() => transform([], { operations: { shift: () => 1 } }), { name: "SpecError", message: /built in/ });
  t.throws(() => transform([step("mine")]), SpecError, "a name belongs to one transform");
  for (const Kind of [SpecError, RequireError, ParseError]) {
    t.throws(() => mine(() => new Kind("No.")), { name: Kind.name, message: "transform step 1 (mine): No." });
  }
  t.throws(() => mine(() => {}), { name: "SpecError", message: /returned nothing/ });
  t.throws(() => mine(() => Promise.reject(new Error("late"))), { name: "SpecError", message: /promise/ });
  const leak = (_, document) => {
    const { word } = document;
    delete document.word;
    throw new TypeError(`cannot use ${word}`);
  };
  const error = errorOf(() => mine(leak, {}, { word: "swordfish" }));
  t.match(error, { name: "ParseError", message: /TypeError: cannot use/, cause: { name: "TypeError" } });
  t.notMatch(error.message, /swordfish/);
});

t.test("data is seen as the encoder writes it", async (t) => {
  const data = { map: new Map([["k", new Set([1n])]]), own: { toJSON: () => ({ v: 2 }) }, gone: undefined };
  data.self = data;
  t.strictSame(run(step("shift", { a: "map.k[0]", b: "own.v", c: "self" }), data), { a: "1", b: 2, c: "[Circular]" });
  t.throws(() => run(step("extract", { path: "gone" }, { require: true }), data), RequireError);
  const big = new RawNumber("12345678901234567890123");
  t.equal(run(step("shift", { n: "big" }), { big }).n.text, big.text);
  t.strictSame(run(step("default", { "big.k": 1 }), { big }), { big: { k: 1 } }, "a RawNumber is a scalar");
  t.equal(transform(`[{"operation":"default","spec":{"n":${big}}}]`)(eventOf({})).data.n.text, big.text);
});

t.test("nothing in the output is shared", async (t) => {
  const filter = transform([
    step("default", { "rows[*].tags": [] }),
    step("shift", { copy: "rows" }, { inplace: true }),
    step("default", { "rows[0].tags[+]": "x" }),
  ]);
  const expected = { rows: [{ tags: ["x"] }, { tags: [] }], copy: [{ tags: [] }, { tags: [] }] };
  const twice = {};
  const event = eventOf({ rows: [twice, twice] });
  filter(event).data.rows[1].tags.push("changed");
  t.strictSame(filter(event).data, expected);
  t.strictSame(twice, {});
});

t.test("no path pollutes a prototype or reads from one", async (t) => {
  const prototypes = [Object.prototype, Array.prototype, Function.prototype, Object];
  const names = () => prototypes.map((prototype) => Object.getOwnPropertyNames(prototype));
  const before = names();
  t.equal(JSON.stringify(run(step("default", { "__proto__.bad": 1 }), {})), '{"__proto__":{"bad":1}}');
  t.equal(run(step("extract", { path: "constructor.prototype" }), {}), null);
  const key = fc.constantFrom("__proto__", "constructor", "prototype", "toString", "bad", "a[0]", "a[*]", "a[+]");
  const path = fc.array(key, { minLength: 1, maxLength: 3 }).map((keys) => keys.join("."));
  const steps = fc
    .tuple(path, path, fc.nat(7))
    .map(
      ([to, from, kind]) =>
        [
          step("default", { [to]: JSON.parse('{"__proto__":{"bad":1}}') }),
          step("shift", { [to]: from }),
          step("shift", { [to]: "$" }, { inplace: true }),
          step("coalesce", { [to]: [from] }),
          step("concat", { sources: [{ path: from }], targetPath: to }),
          step("delete", { paths: [to.replaceAll("*", "0")] }),
          step("timestamp", { [to]: { inputFormat: "$now", outputFormat: "06" } }),
          step("uuid", { [to]: { version: 4 } }),
        ][kind],
    );
  const payload = fc.constantFrom("{}", '{"a":[{}]}', '{"__proto__":{"bad":1},"constructor":{"prototype":{}}}');
  const isPlain = (value) =>
    typeof value !== "function" &&
    (typeof value !== "object" ||
      value === null ||
      (prototypes.includes(Object.getPrototypeOf(value)) && Object.values(value).every(isPlain)));
  const property = fc.property(fc.array(steps, { maxLength: 3 }), payload, (spec, text) => {
    try {
      return isPlain(run(spec, JSON.parse(text)));
    } catch (error) {
      return error instanceof ParseError && /needs an array/.test(error.message);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 1500 });
  t.strictSame(names(), before);
});

t.test("a step cannot multiply a payload without bound", async (t) => {
  const data = { rows: Array(20_000).fill("x".repeat(100)) };
  const tooMuch = { name: "ParseError", message: /writes more than 16/ };
  t.throws(() => run(step("shift", { "rows[*]": "$" }, { inplace: true }), data), tooMuch);
  t.throws(() => run(step("default", { "[65535]": 1 }, { over: "rows" }), data), tooMuch);
});

t.test("in a pipeline, a failed event goes no further and a sibling is not affected", async (t) => {
  const [shaped, whole] = [memorySink({ name: "shaped" }), memorySink({ name: "whole" })];
  const filters = [transform([step("shift", { who: "user.id" }, { require: true })])];
  const branches = [
    { name: "shaped", filters, sinks: [shaped] },
    { name: "whole", sinks: [whole] },
  ];
  const broker = new Broker({ pipelines: [{ name: "audit", branches }], onError() {} });
  const payloads = [{ user: { id: 7 } }, { pin: "hunter2" }];
  for (const data of payloads) broker.emit("user.login", data);
  const report = await broker.close();
  t.strictSame(
    shaped.events.map((event) => event.data),
    [{ who: 7 }],
  );
  t.strictSame(
    whole.events.map((event) => event.data),
    payloads,
  );
  t.equal(report.lost, 1);
  t.match(broker.errors(), [{ code: "transform-require", message: /step 1 \(shift\).*"user.id"/ }]);
});
