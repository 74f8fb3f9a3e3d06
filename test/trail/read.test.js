import { appendFileSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { ConfigError, RawNumber } from "fanlog";
import { cloudEvents, json } from "fanlog/formatters";
import { read, summarize } from "fanlog/trail";
import fc from "fast-check";
import t from "tap";
import { collect, eventOf, fileWith, linesOf, numbersOf, trailPath, upTo, write } from "./support.js";

const fail = { onProblem: (problem) => t.fail("a problem was reported", problem) };
const utf16 = (text) => Buffer.from(text, "utf16le");
const pretty = (value) => JSON.stringify(value, null, 2);
const SAVED_FORMS = {
  clean: linesOf,
  bom: (events) => `\ufeff${linesOf(events)}`,
  crlf: (events) => linesOf(events).replaceAll("\n", "\r\n"),
  cr: (events) => linesOf(events).replaceAll("\n", "\r"),
  blanks: (events) => `\n \n${linesOf(events).replaceAll("\n", " \n\t\n")}`,
  unended: (events) => linesOf(events).trimEnd(),
  array: (events) => JSON.stringify(events),
  prettyArray: (events) => pretty(events).replaceAll("\n", "\r\n"),
  pretty: (events) => events.map(pretty).join("\n"),
  utf16le: (events) => utf16(`\ufeff${linesOf(events)}`),
  utf16be: (events) => utf16(linesOf(events)).swap16(),
};

async function withProblems(input, options) {
  const problems = [];
  const numbers = await numbersOf(read(input, { ...options, onProblem: (problem) => problems.push(problem) }));
  return { numbers, problems, lines: problems.map(({ line }) => line) };
}

t.test("however events are saved and however the bytes arrive, they read the same", async (t) => {
  const values = fc.array(fc.jsonValue({ stringUnit: "grapheme", maxDepth: 3 }), { minLength: 1, maxLength: 5 });
  const form = fc.constantFrom(...Object.keys(SAVED_FORMS));
  const property = fc.asyncProperty(values, form, fc.integer({ min: 1, max: 300 }), async (data, name, size) => {
    const events = data.map((value, n) => eventOf(n, { data: value }));
    const bytes = Buffer.from(SAVED_FORMS[name](events));
    const chunks = upTo(Math.ceil(bytes.length / size)).map((n) => bytes.subarray(n * size, (n + 1) * size));
    const got = await collect(read(Readable.from(chunks), fail));
    return got.map(json().format).join("\n") === linesOf(events).trimEnd();
  });
  await t.resolves(fc.assert(property, { seed: 6, numRuns: 400 }));
});

t.test("each saved form, gzipped or not, also reads backwards", async (t) => {
  const events = upTo(3000).map((n) => eventOf(n, { meta: { pad: "x".repeat(700) } }));
  for (const [name, save] of Object.entries({ ...SAVED_FORMS, gzip: (all) => gzipSync(linesOf(all)) })) {
    const numbers = await numbersOf(read(fileWith(save(events)), { reverse: true, ...fail }));
    t.equal(numbers.join(), upTo(3000).reverse().join(), name);
  }
});

t.test("every shape and spelling of a time gives the same event", async (t) => {
  const event = eventOf(1);
  const formatters = [json({ shape: "eventsink" }), json({ shape: "eventlogger" }), cloudEvents({ source: "/shop" })];
  const times = ["2025-01-01T02:00:01+02:00", "2025-01-01 00:00:01", 1735689601, 1735689601000];
  const lines = [
    ...formatters.map(({ format }) => format(event)),
    ...times.map((timestamp) => pretty({ ...event, timestamp })),
  ];
  const got = await collect(read(fileWith(lines.join("\n")), fail));
  t.strictSame(
    got.map(({ type, timestamp, data }) => ({ id: "e1", type, timestamp, data })),
    lines.map(() => event),
  );
});

t.test("a trail includes its archives and logrotate's files, once each and in order", async (t) => {
  const path = trailPath();
  writeFileSync(`${path}.10.gz`, gzipSync(linesOf([eventOf(0)])));
  writeFileSync(`${path}.2`, linesOf([eventOf(1)]));
  await write({ path, rotate: { size: "2kB", compress: true } }, upTo(200).slice(2));
  const all = readdirSync(dirname(path)).map((name) => join(dirname(path), name));
  t.ok(all.length > 10);
  t.strictSame(await numbersOf(read(path, fail)), upTo(200));
  t.strictSame(await numbersOf(read(all, fail)), upTo(200), "named as a shell pattern would");
  t.strictSame(await numbersOf(read(path, { reverse: true, limit: 50 })), upTo(200).slice(150).reverse());

  const damaged = all.find((name) => name.endsWith("Z.jsonl.gz"));
  writeFileSync(damaged, readFileSync(damaged).subarray(0, 30));
  const { numbers, problems } = await withProblems(path);
  t.match(problems, [{ file: damaged, message: /gzip data is damaged/ }]);
  t.equal(numbers.at(-1), 199);
});

t.test("a bad line is reported by number and never swallows a good one", async (t) => {
  const bad = ['{"id":"torn', '{"data":', '{"data":{"a":1}', '{"a":1,', '{"a":[', "hunter2", '{"a":hunter2}', "{"];
  const filler = linesOf(upTo(2000).map((n) => eventOf(n, { type: "filler" })));
  const path = fileWith(filler + bad.map((line, n) => `${line}\n${linesOf([eventOf(n)])}`).join(""));
  appendFileSync(path, Buffer.from('{"name":"caf\xe9"}\n', "latin1"));
  const expected = upTo(bad.length + 1).map((n) => 2001 + n * 2);
  const forwards = await withProblems(path, { types: ["order.*"] });
  t.strictSame([forwards.numbers, forwards.lines], [upTo(bad.length), expected]);
  t.notMatch(JSON.stringify(forwards.problems), /hunter2/);
  t.strictSame((await withProblems(path, { reverse: true })).lines, expected.toReversed());
});

t.test("a line past the limit is skipped and reported", async (t) => {
  const path = fileWith(`${linesOf([eventOf(0), eventOf(1, { key: "x".repeat(500_000) }), eventOf(2)])}oops\n`);
  const { numbers, problems } = await withProblems(path, { maxBytes: "100kB" });
  t.strictSame(numbers, [0, 2]);
  t.match(problems, [{ line: 2, message: /larger than 100 kB/ }, { line: 4 }]);
});

t.test("a query selects by type, key, time and conditions", async (t) => {
  const events = upTo(10).map((n) => eventOf(n, { type: n % 2 ? "user.login" : "order.paid", key: `k${n % 3}` }));
  const path = fileWith(`${linesOf(events)}{"level":50,"n":10}\n{"type":"big","data":{"n":9007199254740993}}\n`);
  const select = (query) => numbersOf(read(path, { ...query, ...fail }));
  t.strictSame(await select({ types: ["user.*"], key: "k0" }), [3, 9]);
  const range = { since: "2025-01-01T01:00:02+01:00", until: new Date("2025-01-01T00:00:04Z") };
  t.strictSame(await select({ types: ["*.*"], ...range }), [2, 3]);
  t.strictSame(await select({ types: ["*.*"], since: "15m" }), []);
  t.strictSame(await select({ where: [{ "data.n": { gt: 7, lt: 11 } }, { "data.n": { ne: 9 } }] }), [8, 10]);
  t.strictSame(await select({ where: { level: 50 } }), [10]);
  t.strictSame(await select({ where: { "data.n": 9007199254740992n } }), []);
  t.equal((await select({ where: { "data.n": 9007199254740993n } }))[0].text, new RawNumber("9007199254740993").text);
  t.throws(() => read(path, { since: "01/02/2025" }), /day or the month/);
  t.throws(() => read(path, { limt: 1 }), /Did you mean "limit"/);
  await t.rejects(collect(read(trailPath())), ConfigError);
});

t.test("the shortcut for equality changes neither the results nor the problems", async (t) => {
  const spellings = [
    '"a/b"',
    '"a\\/b"',
    '"\\u0061/b"',
    '"a\\\\/b"',
    "120",
    "1.2e2",
    "120.0",
    "12",
    "true",
    "0.5",
    "-0",
    "[]",
    '{"a":[{}]}',
  ];
  const damage = fc.option(fc.tuple(fc.nat(), fc.constantFrom("", ",", '"', "]", "}", "{", ":", " ", "0", "\\")));
  const lines = fc.array(fc.tuple(fc.constantFrom(...spellings), damage), { maxLength: 12 });
  const property = fc.asyncProperty(lines, fc.constantFrom("a/b", 120, true, 0.5, 0), async (parts, wanted) => {
    const text = parts.map(([value, harm], n) => {
      const line = `{"type":"t","data":{"n":${n},"v":${value},"w":[1,null]}}`;
      const at = harm ? harm[0] % line.length : 0;
      return harm ? line.slice(0, at) + harm[1] + line.slice(at + 1) : line;
    });
    const run = async (condition) => {
      const found = [];
      const options = { where: { "data.v": condition }, onProblem: ({ line }) => found.push(line) };
      for await (const { data } of read(Readable.from([text.join("\n")]), options)) found.push(data);
      return JSON.stringify(found);
    };
    return (await run(wanted)) === (await run({ gte: wanted, lte: wanted }));
  });
  await t.resolves(fc.assert(property, { seed: 6, numRuns: 300 }));
});

t.test("summarize gives totals, gaps, groups and a histogram", async (t) => {
  const events = [0, 1, 5, 3, 600].map((n) => eventOf(n, { data: n === 600 ? {} : { odd: n % 2 === 1 } }));
  const summary = await summarize(fileWith(`${linesOf(events)}oops\n`), { by: "data.odd", onProblem() {} });
  t.hasStrict(summary, { count: 5, first: events[0].timestamp, last: events[4].timestamp, rate: 5 / 600, problems: 1 });
  t.hasStrict(summary, { shortestGap: 1000, longestGap: 595_000, outOfOrder: 1, histogram: { step: 15_000 } });
  t.strictSame(summary.groups, [
    { value: "true", count: 3 },
    { value: "false", count: 1 },
    { value: null, count: 1 },
  ]);
  t.strictSame(summary.histogram.counts, [4, ...Array(39).fill(0), 1]);
  t.hasStrict(await summarize(fileWith("")), { count: 0, first: null, rate: null, histogram: null });
});
