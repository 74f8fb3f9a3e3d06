import { RawNumber } from "fanlog";
import { ParseError, RequireError } from "fanlog/filters";
import fc from "fast-check";
import t from "tap";
import { checkCases, run, step } from "./transform-cases.js";

// Far from UTC, so that any use of the host's zone shows.
process.env.TZ = "Pacific/Chatham";

const FULL = "2006-01-02T15:04:05.999999999Z07:00";
const stamp = (path, inputFormat, outputFormat, settings) =>
  step("timestamp", { [path]: { inputFormat, outputFormat } }, settings);
const convert = (at, from, to, options) => run(stamp("at", from, to), { at }, options).at;

t.test("writing every token", async (t) => {
  const cases = {
    "2024-03-05T09:07:08.012+05:30": {
      "2006 06 January Jan 01 1": "2024 24 March Mar 03 3",
      "02 2 _2|002|__2 Monday Mon": "05 5  5|065| 65 Tuesday Tue",
      "15 03 3 PM pm 04 4 05 5": "09 09 9 AM am 07 7 08 8",
      ".0 .000000 .999999 ,000 [.9]": ".0 .012000 .012 ,012 []",
      "-0700 -07:00 -07 -070000 -07:00:00 MST": "+0530 +05:30 +05 +053000 +05:30:00 +0530",
      "Z0700 Z07:00 Z07 Z070000 Z07:00:00": "+0530 +05:30 +05 +053000 +05:30:00",
      "Janet Month _2006 02.01": "Janet Month _2024 05.03",
    },
    "1999-12-31T00:00:00Z": { "3PM 002 Z0700 Z07:00:00 -07:00 MST": "12AM 365 Z Z +00:00 UTC" },
    "0042-01-01T23:00:00-00:30": { "2006 03pm -0700": "0042 11pm -0030" },
  };
  for (const [time, layouts] of Object.entries(cases)) {
    for (const [layout, text] of Object.entries(layouts)) t.equal(convert(time, FULL, layout), text, layout);
  }
});

t.test("reading", async (t) => {
  for (const [layout, text, time] of [
    ["15:04", "9:30", "0000-01-01T09:30:00Z"],
    ["06", "69", "1969-01-01T00:00:00Z"],
    ["06", "68", "2068-01-01T00:00:00Z"],
    ["Monday, January 2 2006", "friday, MARCH 5 2024", "2024-03-05T00:00:00Z"],
    ["Mon Jan _2 15:04:05 -0700 2006", "Tue Mar  5 09:07:08 -0400 2024", "2024-03-05T09:07:08-04:00"],
    ["1/2/06 3:4:5pm", "3/5/24 12:7:8am", "2024-03-05T00:07:08Z"],
    ["03 PM", "01 PM", "0000-01-01T13:00:00Z"],
    ["2006 002", "2024 366", "2024-12-31T00:00:00Z"],
    ["2006__2", "2023 60", "2023-03-01T00:00:00Z"],
    ["05", "08,1234567891", "0000-01-01T00:00:08.123456789Z"],
    ["05.000", "08.120", "0000-01-01T00:00:08.12Z"],
    ["05.999", "08", "0000-01-01T00:00:08Z"],
    ["15 Z07", "10 Z", "0000-01-01T10:00:00Z"],
    ["15 -07:00:00", "10 +05:30:00", "0000-01-01T10:00:00+05:30"],
    ["15 MST", "10 CEST", "0000-01-01T10:00:00Z"],
    ["15 MST", "10 GMT+3", "0000-01-01T10:00:00+03:00"],
    ["15 MST", "10 +0530", "0000-01-01T10:00:00+05:30"],
    ["15 -0700 MST", "10 -0500 EST", "0000-01-01T10:00:00-05:00"],
    ["(2006) [01]*", "(2024)   [02]*", "2024-02-01T00:00:00Z"],
  ]) {
    t.equal(convert(text, layout, FULL), time, `${text} as ${layout}`);
  }
  t.equal(convert("10 PDT", "15 MST", "MST"), "PDT", "the abbreviation is kept");
});

t.test("text that does not fit", async (t) => {
  for (const [layout, ...texts] of [
    ["2006-01-02", "2023-02-29", "2024-13-01", "2024-1-01", "2024-04-31", "2024-01-01 ", "24-01-01", ""],
    ["15:04:05", "24:00:00", "10:60:00", "10:00:60"],
    ["3PM", "13PM", "1pm"],
    ["05.000", "08.12", "08"],
    ["2006 002", "2023 366", "2023 000"],
    ["002 01", "001 02"],
    ["-07:00", "Z", "+0530", "+25:00"],
    ["MST", "est", "ABCDEF"],
    ["$unix", "1.5", "", "0x10", "99999999999999999999", 1.5],
  ]) {
    for (const text of texts) t.throws(() => convert(text, layout, FULL), ParseError, `${text} as ${layout}`);
  }
});

t.test("epoch formats and the clock", async (t) => {
  t.equal(convert("05/03/2024 09:30", "02/01/2006 15:04", "$unix"), "1709631000");
  t.equal(convert("1969-12-31T23:59:59.5Z", FULL, "$unix"), "-1", "rounded down");
  t.equal(convert("1969-12-31T23:59:59.5009Z", FULL, "$unixext"), "-500");
  t.equal(convert("-1", "$unixext", FULL), "1969-12-31T23:59:59.999Z");
  for (const value of ["1709631000", 1709631000, 1709631000n, new RawNumber("1709631000")]) {
    t.equal(convert(value, "$unix", FULL), "2024-03-05T09:30:00Z");
  }
  const time = new Date("2024-03-05T09:30:00.250Z");
  const zoned = { clock: () => ({ time, offset: -240 }) };
  t.equal(convert({}, "$now", FULL, { clock: () => time }), "2024-03-05T09:30:00.25Z");
  t.equal(convert(null, "$now", "$unixext", { clock: () => 1234 }), "1234");
  t.equal(convert("old", "$now", FULL, zoned), "2024-03-05T05:30:00.25-04:00");
  t.equal(convert(0, "$unix", FULL, zoned), "1969-12-31T20:00:00-04:00");
  for (const reading of ["today", undefined, new Date(NaN), { time }]) {
    t.throws(() => convert(0, "$now", FULL, { clock: () => reading }), { name: "SpecError", message: /clock/ });
  }
  const before = Date.now();
  const now = run(stamp("a.b", "$now", FULL, { require: true }), {}).a.b;
  t.ok(now.endsWith("Z") && Date.parse(now) >= before && Date.parse(now) <= Date.now(), "the system's time, in UTC");
});

t.test("what is converted", async (t) => {
  const year = (path, settings) => stamp(path, "06", "2006", settings);
  checkCases(t, [
    ["missing", year("a.b"), {}, {}],
    ["missing and required", year("a", { require: true }), {}, RequireError],
    ["null", year("a", { require: true }), { a: null }, { a: null }],
    ["an array without [*]", year("a"), { a: ["01", null, "02"] }, { a: ["2001", null, "2002"] }],
    ["one element", year("a[1]"), { a: ["01", "02"] }, { a: ["01", "2002"] }],
    ["elements that lack it", year("a[*].y"), { a: [{ y: "01" }, {}, 3] }, { a: [{ y: "2001" }, {}, 3] }],
    ["elements that must have it", year("a[*].y", { require: true }), { a: [{}] }, RequireError],
    ["nested wildcards", year("a[*][*]"), { a: [["01"], []] }, { a: [["2001"], []] }],
    ["an absent wildcard array", year("a[*]"), {}, {}],
    ["integers in an array", stamp("a[*]", "$unix", "2006"), { a: [0, "0"] }, { a: ["1970", "1970"] }],
    ["a Date", stamp("a", FULL, "$unix"), { a: new Date(5000) }, { a: "5" }],
    ["a number", year("a"), { a: 24 }, ParseError],
    ["a boolean", year("a"), { a: true }, ParseError],
    ["an object", year("a"), { a: {} }, ParseError],
  ]);
});

t.test("any time agrees with Date, and survives a round trip in any zone", async (t) => {
  const times = fc.date({ min: new Date("0001-01-02Z"), max: new Date("9999-12-30Z"), noInvalidDate: true });
  const layouts = fc.constantFrom(FULL, "Mon Jan _2 3:04:05.000PM -0700 2006", "2006 __2 15 4 5,999 MST");
  const property = fc.property(times, layouts, fc.integer({ min: -840, max: 840 }), (time, layout, offset) => {
    const epoch = String(time.getTime());
    const text = convert(epoch, "$unixext", layout, { clock: () => ({ time, offset }) });
    const http = convert(epoch, "$unixext", "Mon, 02 Jan 2006 15:04:05 GMT");
    return convert(text, layout, "$unixext") === epoch && http === time.toUTCString();
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 5, numRuns: 500 }));
});
