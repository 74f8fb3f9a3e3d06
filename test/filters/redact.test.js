import { createHmac } from "node:crypto";
import { readFileSync } from "node:fs";
import { Broker, envelope, RawNumber } from "fanlog";
import { decryptValue, hmacValue, redact, SECRET_KEYS } from "fanlog/filters";
import { json } from "fanlog/formatters";
import fc from "fast-check";
import t from "tap";
import { collector, pipeline } from "./pipeline.js";

const X = "[REDACTED]";
const key = "a key for tests, long enough";
const { format } = json();
const line = (options, data, meta) => format(redact(options)(envelope("t", data, { meta })));
const written = (options, data) => JSON.parse(line(options, data)).data;

t.test("paths", async (t) => {
  const data = { a: { b: 1, c: { b: 2 } }, b: 3, list: [{ b: 4 }, { b: 5 }] };
  const cases = {
    b: { ...data, b: X },
    "A.B": { ...data, a: { b: X, c: { b: 2 } } },
    "*.b": { ...data, a: { b: X, c: { b: 2 } } },
    "a.*": { ...data, a: { b: X, c: X } },
    "a.**": { ...data, a: X },
    "a.**.b": { ...data, a: { b: X, c: { b: X } } },
    "**.b": { a: { b: X, c: { b: X } }, b: X, list: [{ b: X }, { b: X }] },
    "list[*].b": { ...data, list: [{ b: X }, { b: X }] },
    "list[1]": { ...data, list: [{ b: 4 }, X] },
    "l*t": { ...data, list: X },
    "b.c": data,
    "missing.b": data,
    "**": X,
  };
  for (const [path, wanted] of Object.entries(cases)) t.strictSame(written({ mask: [path] }, data), wanted, path);
  t.strictSame(written({ remove: ["a", "list.0"] }, data), { b: 3, list: [{ b: 5 }] });
  t.strictSame(written({ mask: ["*"] }, { a: undefined, b: null, c() {} }), { b: X }, "adds no member");
  t.strictSame(written({ mask: ["straße"] }, { STRASSE: 1, ſtraẞe: 2 }), { STRASSE: X, ſtraẞe: X });
  t.strictSame(written({ mask: ["a.b", "**.pin"] }, { "a.b": 1, "x.pin": 2, "a.c": 3 }), {
    "a.b": X,
    "x.pin": X,
    "a.c": 3,
  });
});

t.test("one filter meets many shapes and more keys than it caches", async (t) => {
  const filter = redact({ mask: ["**.pin"] });
  const wide = Object.fromEntries(Array.from({ length: 2000 }, (_, n) => [`k${n}`, { pin: n }]));
  const shapes = [{ a: 1, pin: 1 }, { pin: 1, a: 1 }, wide, { ["k".repeat(99)]: { PIN: 1 } }, wide, { a: 1, pin: 1 }];
  for (const data of shapes) {
    const wanted = JSON.stringify(data, (name, value) => (/^pin$/i.test(name) ? X : value));
    t.equal(JSON.stringify(filter(envelope("t", data)).data), wanted);
  }
});

t.test("** rules cover meta, and the envelope's own fields stay", async (t) => {
  const event = envelope("t", { id: 1 }, { key: "k", meta: { user: "u", deep: { Token: "s" }, id: 2 } });
  const options = { mask: ["**.token", "user", "**.id", "**.key", "**.type"], allow: [] };
  t.strictSame(redact(options)(event), { ...event, data: { id: X }, meta: { user: "u", deep: { Token: X }, id: X } });
  t.strictSame(redact({ remove: ["**"] })(event), { ...event, data: null, meta: {} });
});

t.test("allow masks whatever no list names", async (t) => {
  const data = { id: 1, user: { name: "n", pin: 2 }, card: { no: 3 }, items: [{ sku: "s", note: "n" }, 4], "id.x": 5 };
  t.strictSame(written({ allow: ["id", "user", "items.*.sku"], mask: ["**.pin"] }, data), {
    id: 1,
    user: { name: "n", pin: X },
    card: X,
    items: [{ sku: "s", note: X }, X],
    "id.x": X,
  });
  t.strictSame(written({ allow: [], hmac: ["user.name"], key }, data).user, { name: hmacValue("n", key), pin: X });
  for (const value of ["text", 1n, new Date(), Buffer.from("b"), new RawNumber("1e999")]) {
    t.strictSame([written({ allow: ["a.b"] }, value), written({ allow: ["a.b"] }, { a: value })], [X, { a: X }]);
  }
});

t.test("rules see what the encoder writes", async (t) => {
  class User {
    pin = 1;
  }
  const error = Object.assign(new Error("m", { cause: { pin: 1 } }), { pin: 1, stack: "s" });
  const shared = { pin: 1 };
  const data = {
    user: new User(),
    map: new Map([["PIN", 1]]),
    set: new Set([{ pin: 1 }]),
    error,
    json: { toJSON: () => ({ pin: 1 }) },
    twice: [shared, shared],
    broken: {
      get a() {
        throw new Error("no");
      },
      pin: 1,
    },
  };
  t.strictSame(written({ mask: ["**.pin"] }, data), {
    user: { pin: X },
    map: { PIN: X },
    set: [{ pin: X }],
    error: { name: "Error", message: "m", stack: "s", cause: { pin: X }, pin: X },
    json: { pin: X },
    twice: [{ pin: X }, { pin: X }],
    broken: { a: "[Unreadable]", pin: X },
  });
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  t.strictSame(written({ mask: ["**.pin"] }, { proxy }), { proxy: "[Unreadable]" });
  t.strictSame(written({ mask: ["a.pin"] }, { a: shared, b: shared }), { a: { pin: X }, b: { pin: 1 } });
});

t.test("a reference back to a redacted object does not bring the original out", async (t) => {
  const links = {
    member: (order) => ({ order }),
    map: (order) => new Map([["order", order]]),
    toJSON: (order) => ({ toJSON: () => ({ order }) }),
    arrayToJSON: (order) => Object.assign([], { toJSON: () => ({ order }) }),
    error: (order) => new Error("m", { cause: order }),
  };
  for (const [name, link] of Object.entries(links)) {
    const order = { card: "4111-secret" };
    order.items = [link(order)];
    const text = line({ mask: ["card"] }, order);
    t.match(text, "[Circular]", name);
    t.notMatch(text, "4111-secret", name);
  }
});

t.test("getters and toJSON cannot show the encoder something else", async (t) => {
  const secondTime = (first, later) => {
    let reads = 0;
    return () => (reads++ === 0 ? first : later);
  };
  const leak = { pin: "LEAK" };
  const tricks = [
    () => Object.defineProperty({}, "x", { enumerable: true, get: secondTime(1, leak) }),
    () => Object.defineProperty([0], 0, { get: secondTime(1, leak) }),
    () => ({ toJSON: secondTime("text", leak) }),
    () => ({ toJSON: () => ({ toJSON: () => leak }) }),
    () => Object.defineProperty({}, "toJSON", { get: secondTime(undefined, () => leak) }),
    () => Object.defineProperty({}, "toJSON", { enumerable: true, get: secondTime(undefined, () => leak) }),
    () => Object.assign(new Date(), { toISOString: () => leak }),
    () => new Proxy({ x: 1 }, { get: secondTime(undefined, leak) }),
  ];
  for (const trick of tricks) {
    for (const mask of [["**.pin"], ["a.pin", "a.*.pin"]])
      t.notMatch(line({ mask }, { a: trick() }), "LEAK", `${trick}`);
  }
  const order = { pin: "LEAK" };
  order.item = Object.defineProperty({}, "order", { enumerable: true, get: secondTime(null, order) });
  t.notMatch(line({ mask: ["pin"] }, order), "LEAK", "also away from the rules' paths");
});

t.test("what no rule matches is written as it would be without the filter", async (t) => {
  const all = {
    withBigInt: true,
    withDate: true,
    withMap: true,
    withSet: true,
    withTypedArray: true,
    withBoxedValues: true,
  };
  const filters = [
    redact({ mask: ["**.no such key"] }),
    redact({ remove: ["no such key"] }),
    redact({ allow: ["**"] }),
  ];
  const unchanged = fc.property(fc.anything({ ...all, withNullPrototype: true, withSparseArray: true }), (data) => {
    const event = envelope("t", data);
    return filters.every((filter) => format(filter(event)) === format(event));
  });
  t.doesNotThrow(() => fc.assert(unchanged, { seed: 1, numRuns: 500 }));
  const typed = { at: new Date(0), big: 1n, bytes: Buffer.from("b") };
  t.strictSame(filters[0](envelope("t", typed)).data, typed, "later filters still see the types");
});

t.test("hmac", async (t) => {
  const options = { hmac: ["*"], key };
  const data = written(options, { a: "x@example.com", b: { p: 1, q: [2] }, c: { q: [2], p: 1 }, d: 42, e: 42n });
  t.equal(data.a, `hmac-sha256:${createHmac("sha256", key).update("x@example.com").digest("hex")}`);
  t.equal(data.a, hmacValue("x@example.com", key));
  t.not(data.a, hmacValue("x@example.com", `${key}!`));
  t.equal(data.b, data.c, "the order of keys does not matter");
  t.strictSame([data.d, data.e], [hmacValue("42", key), hmacValue("42", key)]);
});

t.test("encrypt", async (t) => {
  const value = { name: "Zoë", pin: 1, gone: 2, big: new RawNumber("12345678901234567890") };
  const { a, b } = written(
    { encrypt: ["**.a", "b", "**.name"], mask: ["**.pin"], remove: ["*.gone"], key },
    { a: value, b: value },
  );
  t.match(a, /^enc:v1:[0-9a-f]{8}:[\w-]+$/);
  t.not(a, b, "each value has its own nonce");
  const opened = decryptValue(a, [Buffer.alloc(32, 1), Buffer.from(key)]);
  t.strictSame(
    { ...opened, big: opened.big.text },
    { name: "Zoë", pin: X, big: value.big.text },
    "stricter rules go first",
  );
  t.throws(() => decryptValue(a, `${key}!`), { code: "unknown-key" });
  t.throws(() => decryptValue(X, key), { code: "not-encrypted" });
  for (const damaged of [a.slice(0, 20), a.slice(0, -4), a.slice(0, 40) + (a[40] === "A" ? "B" : "A") + a.slice(41)]) {
    t.throws(() => decryptValue(damaged, key), { code: "tampered" });
  }
  t.strictSame(written({ encrypt: ["a"], mask: ["*"], key }, { a: 1 }), { a: X }, "the strictest rule wins");
  const sample = JSON.parse(readFileSync(new URL("../fixtures/redacted-v1.json", import.meta.url), "utf8"));
  t.strictSame(decryptValue(sample.encrypted, sample.key), sample.value, "a stored value still opens");
  t.equal(hmacValue(sample.value, sample.key), sample.hmac, "a stored hash still matches");
});

t.test("SECRET_KEYS", async (t) => {
  const secret = [
    "Password",
    "new_password",
    "accessToken",
    "X-API-Key",
    "client_secret",
    "Authorization",
    "set-cookie",
  ];
  const harmless = ["user", "tokenCount", "passwordChangedAt", "author", "key"];
  const { headers } = written(
    { mask: SECRET_KEYS },
    { headers: new Map([...secret, ...harmless].map((name) => [name, 1])) },
  );
  t.strictSame(
    Object.keys(headers).filter((name) => headers[name] === X),
    secret,
  );
});

t.test("__proto__ and constructor are keys like any other", async (t) => {
  const text = '{"__proto__":{"polluted":1},"constructor":{"prototype":{"polluted":1}}}';
  const paths = ["__proto__.polluted", "constructor.prototype.polluted"];
  const members = () => Object.entries(Object.getOwnPropertyDescriptors(Object.prototype));
  const before = members();
  t.equal(JSON.stringify(written({ mask: paths }, JSON.parse(text))), text.replaceAll("1", `"${X}"`));
  t.equal(JSON.stringify(written({ remove: ["__proto__", "constructor"] }, JSON.parse(text))), "{}");
  for (const kind of ["mask", "remove", "hmac", "encrypt"]) {
    t.strictSame(written({ [kind]: [...paths, "__proto__.toString"], key }, { a: 1 }), { a: 1 });
  }
  t.strictSame(members(), before);
});

t.test("an event past the limits fails closed", async (t) => {
  let deep = { pin: "LEAK" };
  for (let level = 0; level < 100_000; level++) deep = { deep };
  let doubling = ["LEAK"];
  for (let level = 0; level < 12; level++) doubling = Array(8).fill(doubling);
  const endless = () => ({ toJSON: () => ({ next: endless() }) });
  const sparse = Array(2 ** 31);
  for (const mask of [["**.pin"], ["pin"]]) {
    const { broker, out, failures } = pipeline(redact({ mask }));
    for (const data of [deep, endless(), doubling, sparse]) broker.emit("t", { data });
    await broker.close();
    t.strictSame([out.lines.length, failures.lines.length], [0, 4]);
    t.strictSame(
      broker
        .errors()
        .map(({ code, count }) => `${code} ${count}`)
        .sort(),
      ["too-deep 2", "too-large 2"],
    );
  }
});

t.test("a branch with redaction and its siblings do not affect each other", async (t) => {
  const [before, hidden, after] = ["before", "hidden", "after"].map(collector);
  const branch = (sink, filters) => ({ name: sink.name, filters, sinks: [sink] });
  const branches = [
    branch(before, []),
    branch(hidden, [redact({ mask: ["**.pin"], remove: ["a.b"] })]),
    branch(after, []),
  ];
  const broker = new Broker({ pipelines: [{ name: "main", branches }] });
  broker.emit("t", { a: { pin: 1, b: 2 } }, { meta: { pin: 3 } });
  await broker.close();
  const seen = (sink) => sink.events().map(({ data, meta }) => [data, meta]);
  t.strictSame(seen(hidden), [[{ a: { pin: X } }, { pin: X }]]);
  for (const sink of [before, after]) t.strictSame(seen(sink), [[{ a: { pin: 1, b: 2 } }, { pin: 3 }]]);
});

t.test("wrong options", async (t) => {
  const cases = [
    [undefined, /needs an object/],
    [{}, /has no rules/],
    [{ masks: ["a"] }, /Did you mean "mask"/],
    [{ mask: "a" }, /mask must be a list/],
    [{ mask: ["a", "b..c"] }, /mask\[1\] must be a path/],
    [{ mask: ['headers["x-key"]'] }, /plain keys/],
    [{ mask: ["$.a"] }, /plain keys/],
    [{ hmac: ["a"] }, /key must be a secret/],
    [{ encrypt: ["a"], key: "short" }, /at least 16 bytes/],
  ];
  for (const [options, message] of cases) t.throws(() => redact(options), { name: "ConfigError", message });
});
