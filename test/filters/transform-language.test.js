import { RawNumber } from "fanlog";
import { ParseError, RequireError, SpecError } from "fanlog/filters";
import t from "tap";
import { checkCases, run, step } from "./transform-cases.js";

const required = { require: true };
const get = (path, settings) => step("extract", { path }, settings);
const put = (path, settings) => step("default", { [path]: 9 }, settings);
const drop = (paths, settings) => step("delete", { paths }, settings);

t.test("reading a path", async (t) => {
  const ragged = { a: [{ b: 1 }, {}, 5] };
  checkCases(t, [
    ["keys", get("a.b"), { a: { b: [1] } }, [1]],
    ["an absent key", get("a.b"), {}, null],
    ["a scalar parent", get("a.length"), { a: "text" }, null],
    ["an array has no keys", get("a.0"), { a: [1] }, null],
    ["an object has no elements", get("a[0]"), { a: { 0: 1 } }, null],
    ["an index", get("a[1]"), { a: [5, 6] }, 6],
    ["an index out of range", get("a[2]"), { a: [5, 6] }, null],
    ["an index of the root", get("[0].id"), [{ id: 3 }], 3],
    ["an index as a segment", get("g[1].[0]"), { g: [[1], [2]] }, 2],
    ["selectors apply in turn", get("g[1][2]"), { g: [[], [1, 2, 3]] }, 3],
    ["a wildcard", get("a[*].b"), ragged, [1, null, null]],
    ["a wildcard at the end", get("a[*]"), { a: [1, null] }, [1, null]],
    ["a wildcard on the root", get("[*].b"), [{ b: 1 }], [1]],
    ["nested wildcards", get("a[*].b[*].c"), { a: [{ b: [{ c: 1 }, {}] }, {}] }, [[1, null], []]],
    ["an absent wildcard array", get("x.a[*].b"), {}, []],
    ["a wildcard on null", get("a[*]"), { a: null }, ParseError],
    ["a wildcard on an object", get("a[*]"), { a: {} }, ParseError],
    ["[+] is missing", get("a[+]"), { a: [1] }, null],
    ["[-] is missing", get("a[-]", required), { a: [1] }, RequireError],
    ["$ is a key here", get("$"), { $: 1 }, 1],
    ["a lone bracket is part of a key", get("a[.b]"), { "a[": { "b]": 1 } }, 1],
    ["required and absent", get("a", required), {}, RequireError],
    ["required and null", get("a", required), { a: null }, null],
    ["a required wildcard array", get("a[*]", required), {}, RequireError],
    ["required in each element", get("a[*].b", required), ragged, RequireError],
    ["required in nested elements", get("a[*][*].b", required), { a: [[{ b: 1 }], [{}]] }, RequireError],
    ["another separator", get("tags/app.name", { keySeparator: "/" }), { tags: { "app.name": 1 } }, 1],
    ["a long separator", get("a[0]->b", { keySeparator: "->" }), ragged, 1],
    ["an empty separator is a dot", get("a.b", { keySeparator: "" }), { a: { b: 1 } }, 1],
  ]);
});

t.test("writing a path", async (t) => {
  checkCases(t, [
    ["parents are made", put("a.b"), { c: 1 }, { c: 1, a: { b: 9 } }],
    ["a scalar parent is replaced", put("a.b"), { a: 1 }, { a: { b: 9 } }],
    ["an array parent is replaced", put("a.b"), { a: [1] }, { a: { b: 9 } }],
    ["a key on an array root", put("a"), [1], ParseError],
    ["a key on a scalar root", put("a"), "text", ParseError],
    ["an element", put("a[0]"), { a: [1, 2] }, { a: [9, 2] }],
    ["padding", put("a[2]"), { a: [1] }, { a: [1, null, 9] }],
    ["an absent array", put("a[1].b"), {}, { a: [null, { b: 9 }] }],
    ["a scalar becomes an array", put("a[0]"), { a: "x" }, { a: [9] }],
    ["{} becomes an array", put("a[0]"), { a: {} }, { a: [9] }],
    ["an object with keys does not", put("a[0]"), { a: { k: 1 } }, ParseError],
    ["nor for an append", put("a[+]"), { a: { k: 1 } }, ParseError],
    ["selectors apply in turn", put("g[0][1]"), {}, { g: [[null, 9]] }],
    ["an element of the root", put("[1]"), [1], [1, 9]],
    ["every element", put("a[*].b"), { a: [{ c: 1 }, 2] }, { a: [{ c: 1, b: 9 }, { b: 9 }] }],
    ["a wildcard on nothing", put("a[*].b"), {}, ParseError],
    ["a wildcard on a scalar", put("a[*]"), { a: 1 }, ParseError],
    ["append", put("a[+]"), { a: [1] }, { a: [1, 9] }],
    ["prepend", put("a[-]"), { a: [1] }, { a: [9, 1] }],
    ["append makes the array and an object", put("a[+].b"), {}, { a: [{ b: 9 }] }],
    ["another separator", put("a/b.c", { keySeparator: "/" }), {}, { a: { "b.c": 9 } }],
  ]);
});

t.test("shift", async (t) => {
  const shift = (spec, settings) => step("shift", spec, settings);
  const inplace = { inplace: true };
  checkCases(t, [
    ["starts empty", shift({ "who.id": "u", n: "x[*].n" }), { u: 7, x: [{ n: 1 }] }, { who: { id: 7 }, n: [1] }],
    ["missing sources", shift({ a: "x", b: "y[*]" }), {}, { a: null, b: [] }],
    ["a required source", shift({ a: "x" }, required), {}, RequireError],
    ["$ is the document", shift({ all: "$" }), [1], { all: [1] }],
    ["$.a is not special", shift({ v: "$.a" }), { a: 1, $: { a: 2 } }, { v: 2 }],
    ["$ as a target is a key", shift({ $: "a" }), { a: 1 }, { $: 1 }],
    ["a list of one", shift({ batch: ["$"] }), { u: 7 }, { batch: [{ u: 7 }] }],
    ["a list collects all", shift({ l: ["a", "x", "b"] }), { a: 1, b: 2 }, { l: [1, null, 2] }],
    ["an empty list", shift({ l: [] }), { a: 1 }, {}],
    ["a root array as the result", shift({ "[1]": "a" }), { a: 1 }, [null, 1]],
    ["in place", shift({ b: "a" }, inplace), { a: 1 }, { a: 1, b: 1 }],
    ["in place reads the original", shift({ a: "b", b: "a" }, inplace), { a: 1, b: 2 }, { a: 2, b: 1 }],
    ["also deep down", shift({ "a.k": "n", c: "a" }, inplace), { a: {}, n: 1 }, { a: { k: 1 }, n: 1, c: {} }],
    ["written order", shift({ "l[+]": "b", "l[-]": "a", "l[2]": "a" }), { a: 1, b: 2 }, { l: [1, 2, 1] }],
  ]);
});

t.test("concat", async (t) => {
  const join = (path, settings) =>
    step("concat", { sources: [{ value: "<" }, { path }, { value: ">" }], delim: "|", targetPath: "out" }, settings);
  const joined = (path, data, settings) => run(join(path, settings), data).out;
  const digits = "9876543210987654321098765432101";
  t.strictSame(run(join("a"), { a: "x" }), { a: "x", out: "<|x|>" }, "the rest is kept");
  t.equal(joined("a", { a: [4, null, "null", true, [1], { k: "v" }] }), '<|4nulltrue[1]{"k":"v"}|>');
  t.equal(joined("a", { a: { k: 'say "hi"' } }), '<|{"k":"say \\"hi\\""}|>');
  t.equal(joined("a", { a: null }), "<|null|>", "a null that is present");
  t.equal(joined("a", {}), "<||>", "a missing path adds nothing");
  t.equal(joined("a[*].b", {}), "<||>");
  t.equal(joined("a[*].b", { a: [{ b: 1 }, {}, { b: 2 }] }), "<|12|>");
  t.equal(joined("a[*]", { a: 1 }), "<||>", "an unreadable path adds nothing");
  t.equal(joined("a", { a: BigInt(digits) }), `<|${digits}|>`);
  t.equal(joined("a", { a: new RawNumber(digits) }), `<|${digits}|>`);
  const literals = (sources, delim) => step("concat", { sources, delim, targetPath: 'q"' });
  checkCases(t, [
    ["required and missing", join("a", required), {}, RequireError],
    ["required and unreadable", join("a[*]", required), { a: 1 }, RequireError],
    ["value wins, no delimiter", literals([{ value: "v", path: "a" }, { path: "a" }]), { a: 1 }, { a: 1, 'q"': "v1" }],
    ["quotes stay text", literals([{ value: '"' }, { value: "\\" }], "\n"), {}, { 'q"': '"\n\\' }],
  ]);
});

t.test("coalesce", async (t) => {
  const first = (a, ignore) => run(step("coalesce", { out: ["x", "a", "b"], ignore }), { a, b: "next" }).out;
  for (const value of [false, 0, "", []]) t.strictSame(first(value), value);
  t.equal(first(null), "next");
  t.equal(first("", [""]), "next");
  t.equal(first("1", [1]), "1", "types differ");
  t.equal(first({ p: 1, q: [2] }, [{ q: [2], p: 1 }]), "next", "the order of keys does not count");
  t.strictSame(first({ p: 1 }, [{ p: 1, q: 2 }, [1]]), { p: 1 });
  t.equal(first(new RawNumber("1.0"), [1]), "next", "1.0 is 1");
  t.equal(String(first(new RawNumber("9007199254740993"), [9007199254740992])), "9007199254740993");
  const rows = { a: [{}, {}] };
  checkCases(t, [
    ["no match", step("coalesce", { out: ["x"] }), { out: 1 }, { out: 1 }],
    ["an absent wildcard array is missing", step("coalesce", { out: ["x[*].y", "b"] }), { b: 1 }, { b: 1, out: 1 }],
    ["into itself", step("coalesce", { "a[*].b": ["a"] }), rows, { a: [{ b: rows.a }, { b: rows.a }] }],
  ]);
});

t.test("default, delete and pass", async (t) => {
  checkCases(t, [
    ["default overwrites", step("default", { e: "prod", n: null }, required), { e: "dev" }, { e: "prod", n: null }],
    ["delete keys", drop(["a.b", "c"]), { a: { b: 1, k: 2 }, c: null }, { a: { k: 2 } }],
    ["delete closes the gap", drop(["q[0]", "q[0]"]), { q: [1, 2, 3] }, { q: [3] }],
    ["delete from the root array", drop(["[1]"]), [1, 2], [1]],
    ["delete what is missing", drop(["x.y", "q[4]", "q[+]", "q.length"]), { q: [1] }, { q: [1] }],
    ["delete what is required", drop(["x"], required), {}, RequireError],
    ["pass", step("pass", undefined, required), [1], [1]],
  ]);
});

t.test("uuid", async (t) => {
  const named = (version, namespace, names) => step("uuid", { id: { version, namespace, names } });
  const idOf = (data, names = [{ path: "a" }], version = 5, namespace = "DNS") =>
    run(named(version, namespace, names), data).id;
  const random = () => run(step("uuid", { id: { version: 4 } }), {}).id;
  t.match(random(), /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  t.not(random(), random());
  const host = { a: "www.example.com" };
  t.equal(idOf(host, undefined, 3), "5df41881-3aed-3515-88a7-2f4a814cf09e", "RFC 9562, A.2");
  t.equal(idOf(host), "2ed6657d-e927-568b-95e1-2665a8aea6a2", "RFC 9562, A.4");
  t.equal(idOf({ a: "acme", b: 42 }, [{ path: "a" }, { path: "b" }]), "3e157f27-7a24-5265-bdea-110f8ecf4f5e");
  for (const [namespace, digit] of Object.entries({ DNS: 0, URL: 1, OID: 2, X500: 4 })) {
    t.equal(idOf({}, [], 5, namespace), `6ba7b81${digit}-9dad-11d1-80b4-00c04fd430c8`, "no names give the namespace");
  }
  const dns = "6BA7B810-9DAD-11D1-80B4-00C04FD430C8";
  for (const spelling of [dns, `{${dns}}`, `urn:uuid:${dns}`, dns.replaceAll("-", "")]) {
    t.equal(idOf(host, undefined, 5, spelling), idOf(host), spelling);
  }
  t.equal(idOf({}, [{ path: "a", default: host.a }]), idOf(host));
  t.equal(idOf({ a: [{}] }, [{ path: "a[*].b", default: host.a }]), idOf(host));
  t.equal(idOf({ a: null }, [{ path: "a", default: "d" }]), idOf({ a: "null" }));
  t.equal(idOf({ a: { k: [1, "é"] } }), idOf({ a: '{"k":[1,"é"]}' }), "compact JSON");
  t.equal(idOf({ a: 'é"\n' }), "481ef800-994e-5a39-9813-fa1fa9f75c10", "the decoded string");
  checkCases(t, [
    ["missing with no default", named(5, "DNS", [{ path: "a" }]), {}, SpecError],
    ["unreadable", named(5, "DNS", [{ path: "a[*]", default: "d" }]), { a: 1 }, ParseError],
  ]);
});

t.test("over", async (t) => {
  const ids = (over, settings) => get("id", { over, ...settings });
  const rows = [{ id: 1 }, { id: 2 }];
  checkCases(t, [
    ["results replace elements", ids("a.b"), { a: { b: rows }, k: 1 }, { a: { b: [1, 2] }, k: 1 }],
    ["the root", ids("$"), rows, [1, 2]],
    ["$ in a step is the element", step("shift", { v: "$" }, { over: "$" }), [1], [{ v: 1 }]],
    ["an empty array", ids("a"), { a: [] }, { a: [] }],
    ["a missing array", ids("a"), {}, RequireError],
    ["not an array", ids("a"), { a: {} }, ParseError],
    ["an element's error is raised", [ids("a", required), drop(["pin"])], { a: [{}], pin: 1 }, RequireError],
    ["the step's separator", ids("a/b.c", { keySeparator: "/" }), { a: { "b.c": rows } }, { a: { "b.c": [1, 2] } }],
    ["an index", ids("a[1]"), { a: [0, rows] }, { a: [0, [1, 2]] }],
    ["a wildcard", ids("a[*].b"), { a: [{ b: rows }, { b: [] }] }, { a: [{ b: [1, 2] }, { b: [] }] }],
    ["with no other setting", { operation: "pass", over: "a" }, { a: 1 }, ParseError],
  ]);
});
