import { gzipSync } from "node:zlib";
import { CloudEvent, HTTP } from "cloudevents";
import { redact, where } from "fanlog/filters";
import fc from "fast-check";
import t from "tap";
import { BIG, event, nested, startHttp, toLines } from "./support.js";

const NDJSON = { "content-type": "application/x-ndjson" };
const GZIP = { "content-encoding": "gzip" };
const MB = 2 ** 20;

t.test("every form of body gives the same events", async (t) => {
  const { post, sink } = await startHttp(t);
  const pretty = (value) => JSON.stringify(value, null, 2);
  const forms = {
    array: (events) => [JSON.stringify(events)],
    "pretty array": (events) => [pretty(events)],
    lines: (events) => [toLines(events), NDJSON],
    "lines sent as JSON": (events) => [toLines(events).trim(), { "content-type": "application/json" }],
    "pretty documents": (events) => [events.map(pretty).join("\n")],
    "BOM, CRLF and blank lines": (events) => [`\ufeff\r\n${toLines(events).replaceAll("\n", "\r\n\r\n")}`],
    "UTF-16": (events) => [Buffer.from(`\ufeff${pretty(events)}`, "utf16le")],
    gzip: (events) => [gzipSync(toLines(events)), GZIP],
    "gzip without its header": (events) => [gzipSync(JSON.stringify(events))],
  };
  for (const [name, form] of Object.entries(forms)) {
    const events = [event(`${name} 1`, { city: "Zürich 🏔" }), { ...event(`${name} 2`), key: "k", meta: { m: 1 } }];
    t.has(await post(...form(events)), { status: 200, accepted: 2, repeats: 0 }, name);
    t.strictSame(sink.events().slice(-2), events);
  }
  t.has(await post("[]"), { status: 200, accepted: 0 });
});

t.test("any JSON data arrives unchanged", async (t) => {
  const { post, sink } = await startHttp(t);
  let count = 0;
  const property = fc.asyncProperty(
    fc.array(fc.jsonValue(), { minLength: 1 }),
    fc.boolean(),
    async (values, asLines) => {
      const events = values.map((data) => event(`e${count++}`, data));
      await post(asLines ? toLines(events) : events);
      return `${sink.lines.splice(0).join("\n")}\n` === toLines(events);
    },
  );
  await t.resolves(fc.assert(property, { seed: 7, numRuns: 60 }));
});

t.test("other JSON is wrapped, with a type from the header, the field or the default", async (t) => {
  const { post, sink } = await startHttp(t, { typeHeader: "X-GitHub-Event", typeField: "what.kind", type: "other" });
  await post({ what: { kind: "a" } }, { "x-github-event": "push" });
  await post([{ what: { kind: "b" } }, { what: { kind: {} } }, null]);
  await post(event("own"), { "x-github-event": "push" });
  t.strictSame(
    sink.events().map(({ type, data }) => [type, data]),
    [
      ["push", { what: { kind: "a" } }],
      ["b", { what: { kind: "b" } }],
      ["other", { what: { kind: {} } }],
      ["other", null],
      ["order.paid", {}],
    ],
  );
});

t.test("wrapped events keep their ids when a webhook-id is retried, also on another server", async (t) => {
  const ids = [];
  for (const { post, sink } of [await startHttp(t), await startHttp(t)]) {
    await post({ n: 1 }, { "webhook-id": "one" });
    await post([{ n: 1 }, { n: 1 }], { "webhook-id": "two" });
    t.has(await post([{ n: 1 }, { n: 1 }], { "webhook-id": "two" }), { accepted: 0, repeats: 2 });
    t.has(await post([{ n: 1 }, { n: 1 }], { "webhook-id": "three" }), { accepted: 2 });
    ids.push(sink.events().map(({ id }) => id));
  }
  t.strictSame(ids[0], ids[1]);
  t.equal(ids[0][0], "one");
  t.equal(new Set(ids[0]).size, 5);
});

t.test("CloudEvents from the reference library", async (t) => {
  const { post, sink } = await startHttp(t);
  const time = "2025-01-01T00:00:00.000Z";
  const make = (id, more) => new CloudEvent({ id, time, type: "order.paid", source: "/shop", data: { n: 1 }, ...more });
  const send = ({ body, headers }) => post(Buffer.from(body ?? ""), headers);
  const extensions = { partitionkey: "k", tenant: "acme" };
  await send(HTTP.structured(make("s", extensions)));
  await send(HTTP.binary(make("b", extensions)));
  await post([make("x", extensions), make("y", extensions)], { "content-type": "application/cloudevents-batch+json" });
  const expected = (id) => ({ ...event(id, { n: 1 }), key: "k", meta: { source: "/shop", tenant: "acme" } });
  t.strictSame(sink.events(), ["s", "b", "x", "y"].map(expected));

  sink.lines.length = 0;
  const packed = gzipSync("a file");
  await send(HTTP.binary(make("list", { data: [1, 2] })));
  await send(HTTP.binary(make("text", { data: "plain é", datacontenttype: "text/plain", subject: "caf%C3%A9" })));
  await send(HTTP.binary(make("bytes", { data: packed, datacontenttype: "application/gzip" })));
  await send(HTTP.binary(make("none", { data: undefined, subject: "100%" })));
  t.strictSame(
    sink.events().map(({ data, meta }) => [data, meta.datacontenttype, meta.subject]),
    [
      [[1, 2], undefined, undefined],
      ["plain é", "text/plain", "café"],
      [packed.toString("base64"), "application/gzip", undefined],
      [null, undefined, "100%"],
    ],
  );
  t.has(await send(HTTP.binary(make("s"))), { repeats: 1 }, "the mode does not matter to a repeat");
  t.has(await send(HTTP.binary(make("s", { source: "/bank" }))), { accepted: 1 }, "the source does");
  t.match(await post("{}", { "ce-specversion": "1.0", "ce-id": "1", "ce-source": "/s" }), {
    status: 400,
    message: /needs the attribute "type"/,
  });
  t.has(await post("{}", { "content-type": "application/cloudevents+json" }), { error: "bad-cloud-event" });
});

t.test("long numbers keep their digits through filters", async (t) => {
  const filters = [redact({ mask: ["card"] }), where({ "data.n": { exists: true } })];
  const { post, sink } = await startHttp(t, {}, { filters });
  const data = `{"n":${BIG},"list":[9007199254740993,-0.12345678901234567890],"card":"4111"}`;
  await post(data);
  await post(`{"type":"a","data":${data}}\n`, NDJSON);
  await post(gzipSync(`[${data}]`), GZIP);
  const attributes = { "ce-specversion": "1.0", "ce-id": "1", "ce-source": "/s", "ce-type": "a" };
  await post(data, { ...attributes, "content-type": "application/json" });
  t.equal(sink.lines.filter((line) => line.includes(`"data":${data.replace("4111", "[REDACTED]")}`)).length, 4);
});

t.test("a bad body is refused whole, with its cause and place", async (t) => {
  const { post, sink, broker, url } = await startHttp(t);
  const good = JSON.stringify(event("good"));
  const seal = '{"type":"fanlog.seal","data":{}}';
  for (const [body, status, message, headers] of [
    ['{"pin":hunter2}', 400, /^Line 1: Not valid JSON: expected a value at character 8/],
    [`${good}\n\n{"pin":hunter2}\n${good}\n`, 400, /^Line 3: Not valid JSON/],
    [`${good}\n{"pin":"hunter2`, 400, /^Line 2: Not valid JSON/, NDJSON],
    [`[\n${good},\n{"pin" "hunter2"}\n]`, 400, /^Line 3: Not valid JSON/],
    [`[\n${good},\n${good}`, 400, /^Line 1: The array is not closed/],
    [`[\n${good},\n]`, 400, /Not valid JSON/],
    [Buffer.from(`${good}\n{"a":"\xe9"}`, "latin1"), 400, /^Line 2: .*not valid UTF-8/],
    ["", 400, /empty/],
    [" \n", 400, /empty/, NDJSON],
    [`${good}\n${seal}`, 400, /^Line 2: .*reserved/],
    [`[${good},${seal}]`, 400, /^Item 2: .*reserved/],
    [nested(129), 400, /deeper than 128/],
    [`{"type":"a","data":${nested(129)}}`, 400, /deeper than 128/],
    ["[".repeat(8 * MB), 400, /deeper than 128/],
    ["[".repeat(8 * MB), 400, /deeper than 128/, NDJSON],
    [good, 400, /not valid gzip/, GZIP],
    [gzipSync(good).subarray(0, 30), 400, /cut short/, GZIP],
    [good, 415, /Content-Encoding/, { "content-encoding": "br" }],
    ["{}\n".repeat(100_001), 413, /more than 100000 events/],
    [`[${"0,".repeat(100_000)}0]`, 413, /more than 100000 events/],
  ]) {
    const answer = await post(body, headers);
    t.strictSame([answer.status, message.test(answer.message)], [status, true], answer.message);
  }
  t.strictSame(sink.lines, []);
  t.notMatch(JSON.stringify(broker.errors()), /hunter2/);
  const probe = await fetch(url);
  t.strictSame([probe.status, probe.headers.get("allow"), (await probe.json()).error], [405, "POST", "bad-method"]);
  t.has(await post(nested(128)), { status: 200 }, "the service is still up");
  t.equal(sink.lines.length, 1);
});

t.test("the reserved type cannot come from a header", async (t) => {
  const { post } = await startHttp(t, { typeHeader: "x-type" });
  t.has(await post({}, { "x-type": "fanlog.seal" }), { status: 400, error: "reserved-type" });
});

t.test("16 MB is the limit, however the body comes", async (t) => {
  const { post, sink } = await startHttp(t);
  const ofSize = (bytes) => `"${"x".repeat(bytes - 2)}"`;
  const tooLarge = { status: 413, error: "too-large" };
  t.has(await post(ofSize(16 * MB + 1)), tooLarge);
  t.has(await post(new Blob([ofSize(17 * MB)]).stream()), tooLarge, "without a length");
  const member = gzipSync(Buffer.alloc(8 * MB, " "));
  t.has(await post(Buffer.concat(Array(500).fill(member)), GZIP), tooLarge, "4 GB after gunzip");
  t.has(await post(ofSize(16 * MB)), tooLarge, "the envelope around it would not fit");
  t.has(await post(`"${"\\n".repeat(7 * MB)}"\n`, NDJSON), { status: 200 });
  t.equal(sink.lines.length, 1);
});
