import assert from "node:assert/strict";
import { appendFileSync, cpSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import fc from "fast-check";
import t from "tap";
import { range } from "../broker/support.js";
import { tempDir } from "../support/temp.js";
import { drain, filesIn, leaveBacklog, segmentsIn } from "./support.js";

const MARK = Buffer.from([0xfa, 0x4c, 0x47, 0x01]);
const numbers = (data) => data.map(({ n }) => n);
const codesOf = ({ errors }) => errors.map(({ code }) => code);

/** A closed dir with `count` events, and for each segment the place of each record. */
async function original(count, padding, maxDiskBytes) {
  const dir = tempDir();
  const values = range(count).map((n) => ({ n, padding: "x".repeat(padding(n)) }));
  await leaveBacklog(dir, values, { queue: { maxDiskBytes } });
  let n = 0;
  const segments = segmentsIn(dir).map((path) => {
    const bytes = readFileSync(path);
    const records = [];
    for (let start = 0; start < bytes.length; start = records.at(-1).end) {
      records.push({ n: n++, start, end: start + bytes.readUInt32LE(start + 8) });
    }
    return { bytes, records };
  });
  const copy = () => {
    const to = tempDir();
    cpSync(dir, to, { recursive: true });
    return to;
  };
  return { count, segments, copy };
}

const harms = fc.oneof(
  fc.constant((bytes, at) => bytes.subarray(0, at)),
  fc.integer({ min: 0, max: 7 }).map((bit) => (bytes, at) => bytes.fill(bytes[at] ^ (1 << bit), at, at + 1)),
  fc.tuple(fc.constantFrom(0, 0xff, MARK), fc.constantFrom(1, 4, 50, 4096, 200_000)).map(
    ([filler, length]) =>
      (bytes, at) =>
        bytes.fill(filler, at, Math.min(bytes.length, at + length)),
  ),
);

async function checkHarm({ count, segments, copy }, harm, which, where, inHeader) {
  const index = which % segments.length;
  const { bytes, records } = segments[index];
  const at = inHeader === null ? where % bytes.length : records[where % records.length].start + inHeader;
  const harmed = harm(Buffer.from(bytes), at);
  const dir = copy();
  writeFileSync(segmentsIn(dir)[index], harmed);
  const hit = records.filter(({ start, end }) => !bytes.subarray(start, end).equals(harmed.subarray(start, end)));
  const { data, report } = await drain(dir);
  assert.deepEqual(
    numbers(data),
    range(count).filter((n) => !hit.some((record) => record.n === n)),
  );
  assert.equal(report.lost, hit.length);
  assert.equal(report.sinks.s.accepted, count);
  assert.equal(codesOf(report).includes("spool-lost"), hit.length > 0);
  const damage = Buffer.concat(hit.map(({ start, end }) => harmed.subarray(start, end)));
  assert.equal(codesOf(report).includes("spool-damaged"), damage.length > 0);
  assert.ok(Buffer.concat(filesIn(dir, /^damaged/).map((path) => readFileSync(path))).equals(damage));
  assert.deepEqual(segmentsIn(dir), []);
  rmSync(dir, { recursive: true });
}

const small = await original(40, (n) => (n * 37) % 200, "24kB");
const large = await original(30, (n) => (n % 10 === 4 ? 150_000 : 9000), "2MB");

for (const [name, spool, numRuns] of [
  ["small records", small, 200],
  ["records larger than one read", large, 50],
]) {
  t.test(`cut or damaged anywhere, the rest is delivered and the damage set aside: ${name}`, async (t) => {
    t.ok(spool.segments.length > 2);
    const places = [fc.nat(), fc.nat(), fc.option(fc.nat(32), { freq: 2 })];
    const property = fc.asyncProperty(harms, ...places, (...args) => checkHarm(spool, ...args));
    await t.resolves(fc.assert(property, { seed: 1, numRuns, endOnFailure: true }));
  });
}

t.test("a missing segment is reported, wherever it stood", async (t) => {
  for (const [index, { records }] of small.segments.entries()) {
    const dir = small.copy();
    rmSync(segmentsIn(dir)[index]);
    const { data, report } = await drain(dir);
    t.same([data.length, report.lost], [small.count - records.length, records.length]);
  }
});

t.test("zeros after the last record, as a power loss leaves them, cost no event", async (t) => {
  const dir = small.copy();
  appendFileSync(segmentsIn(dir).at(-1), Buffer.alloc(100_000));
  const { data, report } = await drain(dir);
  t.same(numbers(data), range(small.count));
  t.ok(codesOf(report).includes("spool-damaged"));
});

t.test("a damaged, empty or missing cursor or name loses nothing", async (t) => {
  const harms = [(path) => writeFileSync(path, "x".repeat(36)), (path) => writeFileSync(path, ""), rmSync];
  for (const file of ["cursor", "sink"]) {
    for (const harm of harms) {
      const dir = small.copy();
      harm(join(dirname(segmentsIn(dir)[0]), file));
      const { data, report } = await drain(dir);
      t.same([numbers(data), report.lost], [range(small.count), 0]);
      if (file === "cursor" && harm === harms[0]) t.match(report.errors, [{ message: /cursor is damaged/ }]);
    }
  }
});

t.test("files that others leave in dir, and a damaged error log, change nothing", async (t) => {
  const dir = small.copy();
  const backlog = dirname(segmentsIn(dir)[0]);
  for (const folder of [dir, join(dir, "spool"), dirname(backlog), backlog])
    writeFileSync(join(folder, ".DS_Store"), "x");
  cpSync(join(backlog, "cursor"), join(dir, "errors", "damaged.json"));
  const { data, report } = await drain(dir);
  t.same([numbers(data), report.errors], [range(small.count), []]);
});

t.test("a spool of a newer version is left untouched, with a clear message", async (t) => {
  const dir = small.copy();
  const backlog = dirname(segmentsIn(dir)[0]);
  renameSync(backlog, backlog.replace(/v1$/, "v2"));
  const contents = () => filesIn(dir, /^spool/).map((path) => [path, readFileSync(path, "hex")]);
  const before = contents();
  await leaveBacklog(dir, ["current"]);
  const { data, report } = await drain(dir);
  t.same(data, ["current"]);
  t.match(report.errors, [{ node: "s", code: "spool-newer", message: /version 2.*untouched; upgrade fanlog/ }]);
  t.same(contents(), before);
});
