import { HTTP } from "cloudevents";
import { ConfigError } from "fanlog";
import { cloudEvents, csv, text } from "fanlog/formatters";
import { memorySink, webhookSink } from "fanlog/sinks";
import { SignatureError, verifyWebhook } from "fanlog/sources";
import { Webhook } from "standardwebhooks";
import t from "tap";
import { until } from "../support/wait.js";
import { brokerWith, OTHER_SECRET, PATIENT, QUICK_RETRY, receiverFor, SECRET, statsOf } from "./support.js";

/** A receiver, and a Broker that posts to it. */
async function setUp(t, respond, options) {
  const { url, requests } = await receiverFor(t, respond);
  const sink = webhookSink({ url, secret: SECRET, retry: QUICK_RETRY, ...PATIENT, ...options });
  return { requests, broker: brokerWith(t, sink) };
}

const idsOf = (requests) => requests.map(({ headers }) => headers["webhook-id"]);

t.test("signs so that the reference library verifies, with each of its secrets", async (t) => {
  const { broker, requests } = await setUp(t, undefined, {
    secret: [SECRET, OTHER_SECRET],
    headers: { "X-Team": "a" },
  });
  const { id } = await broker.send("user.login", { actor: "é😀" }, PATIENT);
  const [{ method, url, headers, body }] = requests;
  t.strictSame([method, url], ["POST", "/hook"]);
  t.has(headers, { "webhook-id": id, "content-type": "application/json", "x-team": "a" });
  for (const secret of [SECRET, OTHER_SECRET]) {
    t.has(new Webhook(secret).verify(body, headers), { id, data: { actor: "é😀" } });
  }
});

t.test("without a secret it sends the id and no signature", async (t) => {
  const { broker, requests } = await setUp(t, undefined, { secret: undefined });
  const { id } = await broker.send("a", {}, PATIENT);
  t.strictSame([requests[0].headers["webhook-id"], requests[0].headers["webhook-signature"]], [id, undefined]);
});

t.test("any id gives a valid webhook-id that is stable and its own", async (t) => {
  const ids = ["a\r\nx-forged: 1", "é", "漢", "\ud800", "\ud801", " padded ", "padded", "x".repeat(20_000), 'a "b".c'];
  let count = 0;
  const { broker, requests } = await setUp(t, () => (count++ % 2 ? 200 : 503));
  for (const id of ids) broker.emit("type\r\n漢", {}, { id, key: "key\r\n漢" });
  t.ok((await broker.close(PATIENT)).ok);
  const [first, second] = [0, 1].map((attempt) => requests.filter((_, index) => index % 2 === attempt));
  t.strictSame(idsOf(first), idsOf(second));
  t.equal(new Set(idsOf(first)).size, ids.length);
  t.equal(idsOf(first).at(-1), ids.at(-1), "an id that a header can hold is kept");
  t.strictSame(
    second.map(({ body, headers }) => new Webhook(SECRET).verify(body, headers).id),
    ids,
  );
});

for (const body of ["array", "lines"]) {
  t.test(`a batch as ${body} keeps its id across retries, while new events arrive`, async (t) => {
    const { broker, requests } = await setUp(
      t,
      () => {
        if (requests.length > 1) return 200;
        broker.emit("a", 3);
        return 503;
      },
      { body },
    );
    for (const n of [1, 2]) broker.emit("a", n);
    await until(() => statsOf(broker).delivered === 3);
    const batches = requests.map((request) => verifyWebhook(SECRET, request.headers, request.body));
    t.strictSame(
      batches.map((batch) => batch.map(({ data }) => data)),
      [[1, 2], [1, 2], [3]],
    );
    t.strictSame(
      idsOf(requests).map((id) => id === idsOf(requests)[0]),
      [true, true, false],
    );
    t.equal(requests[0].headers["content-type"], body === "array" ? "application/json" : "application/x-ndjson");
    t.doesNotThrow(() => new Webhook(SECRET).verify(requests[0].body, requests[0].headers, { jsonParse: false }));
  });
}

t.test("posts CloudEvents that the reference library reads, alone and in batches", async (t) => {
  for (const body of ["event", "array"]) {
    const { broker, requests } = await setUp(t, undefined, { body, formatter: cloudEvents({ source: "/shop" }) });
    for (const n of [1, 2]) broker.emit("a", { n });
    await broker.close(PATIENT);
    const events = requests.flatMap((request) => HTTP.toEvent(request));
    t.strictSame(
      events.map((event) => [event.validate(), event.data.n]),
      [
        [true, 1],
        [true, 2],
      ],
    );
  }
});

t.test("each CSV body has the header", async (t) => {
  const { broker, requests } = await setUp(t, undefined, { formatter: csv({ columns: ["data"] }) });
  for (const n of [1, 2]) broker.emit("a", n);
  await broker.close(PATIENT);
  t.strictSame(
    requests.map(({ body }) => body),
    ["data\r\n1\r\n", "data\r\n2\r\n"],
  );
});

t.test("status rules", async (t) => {
  for (const status of [200, 201, 202, 204]) {
    const { broker, requests } = await setUp(t, () => status);
    await broker.send("a", {}, PATIENT);
    t.equal(requests.length, 1, `${status} is success`);
  }

  for (const status of [400, 413, 422]) {
    const deadLetter = memorySink({ name: "dead" });
    const respond = ({ body }) => (body.includes("poison") ? status : 200);
    const { broker } = await setUp(t, respond, { body: "array", deadLetter });
    for (const data of ["a", "b", "poison", "c", "d"]) broker.emit("a", data);
    await broker.close(PATIENT);
    t.has(statsOf(broker), { delivered: 4, deadLettered: 1 }, `${status} gives up on the bad event alone`);
    t.has(deadLetter.events, [{ data: "poison" }]);
  }

  for (const status of [301, 302, 307, 308, 401, 403, 404, 405, 408, 409, 429, 500, 502, 503]) {
    const { broker, requests } = await setUp(t, (_request, response) => {
      response.writeHead(requests.length < 3 ? status : 200, { location: "/elsewhere" }).end();
    });
    await broker.send("a", {}, PATIENT);
    t.strictSame(
      requests.map(({ url }) => url),
      ["/hook", "/hook", "/hook"],
      `${status} is retried, at the same URL`,
    );
    t.has(broker.errors(), [{ code: `http-${status}` }]);
  }
});

t.test("410 keeps the events and stops until a reopen", async (t) => {
  const { broker, requests } = await setUp(t, () => (requests.length === 1 ? 410 : 200));
  broker.emit("a", 1);
  await until(() => broker.errors().length > 0);
  broker.emit("a", 2);
  t.notOk((await broker.flush({ timeout: 200 })).ok);
  t.equal(requests.length, 1);
  t.has(statsOf(broker), { pending: 2, dropped: 0 });
  await broker.reopen();
  t.ok((await broker.flush(PATIENT)).ok);
  t.equal(statsOf(broker).delivered, 2);
});

t.test("honours Retry-After, and signs the retry afresh", async (t) => {
  const spellings = { seconds: () => "1", date: () => new Date(Date.now() + 2100).toUTCString() };
  const check = async ([name, retryAfter]) => {
    const times = [];
    const { broker, requests } = await setUp(t, (_request, response) => {
      response.writeHead(times.push(Date.now()) === 1 ? 429 : 200, { "retry-after": retryAfter() }).end();
    });
    await broker.send("a", {}, PATIENT);
    const [first, second] = requests.map(({ headers }) => headers);
    t.ok(times[1] - times[0] >= 990, `waits for ${name}`);
    t.equal(second["webhook-id"], first["webhook-id"]);
    t.ok(Number(second["webhook-timestamp"]) > Number(first["webhook-timestamp"]));
    t.ok(new Webhook(SECRET).verify(requests[1].body, second));
  };
  await Promise.all(Object.entries(spellings).map(check));
});

t.test("URL credentials become a header, and no secret is in a name or report", async (t) => {
  const { port, requests } = await receiverFor(t, (request, response) => {
    response.writeHead(500).end(JSON.stringify(request));
  });
  const url = `http://ann:hidden%40word%@127.0.0.1:${port}/hidden-path?token=hidden`;
  const sink = webhookSink({ url, secret: SECRET });
  const broker = brokerWith(t, sink);
  broker.emit("a", "hidden");
  await until(() => broker.errors().length > 0);
  t.equal(requests[0].url, "/hidden-path?token=hidden");
  t.equal(requests[0].headers.authorization, `Basic ${btoa("ann:hidden@word%")}`);
  t.match(sink.name, new RegExp(`^webhook:127.0.0.1:${port}#[0-9a-f]{8}$`));
  t.not(sink.name, webhookSink({ url: `http://127.0.0.1:${port}/other` }).name);
  const report = await broker.close({ timeout: 0 });
  t.notMatch(String(report) + JSON.stringify(report), /hidden|whsec/);
});

t.test("refuses wrong options", async (t) => {
  const { url } = await receiverFor(t);
  const wrong = [
    [{ url: undefined }, /url must be a full URL/],
    [{ url: "localhost:80/hook" }, /url must be a full URL/],
    [{ secret: "" }, /secret must be text/],
    [{ body: "batch" }, /body must be one of/],
    [{ headers: { a: "b\r\nc: d" } }, /no line break/],
    [{ headers: { a: undefined } }, /must be Latin-1 text/],
    [{ headers: { "a b": "c" } }, /name that HTTP does not allow/],
    [{ headers: new Headers({ a: "b" }) }, /plain object/],
    [{ headers: { "Content-Length": "1" } }, /cannot set/],
    [{ headers: { "Webhook-Id": "1" } }, /cannot set/],
    [{ dispatcher: {} }, /undici/],
    [{ body: "array", formatter: text() }, /writes JSON/],
    [{ formatter: { ...text(), contentType: "a\nb" } }, /media type/],
  ];
  for (const [options, message] of wrong) {
    t.throws(() => brokerWith(t, webhookSink({ url, ...options })), { name: "ConfigError", message });
  }
});

t.test("verifyWebhook", async (t) => {
  const signed = (body, date = new Date()) => ({
    "Webhook-Id": "m1",
    "Webhook-Timestamp": String(Math.floor(date / 1000)),
    "Webhook-Signature": `v2,other ${new Webhook(SECRET).sign("m1", date, body)}`,
  });
  const verify = (body) => verifyWebhook(SECRET, signed(body), body);
  const body = '{"a":"é"}';
  for (const raw of [body, Buffer.from(body), new TextEncoder().encode(body).buffer]) {
    t.strictSame(verifyWebhook([OTHER_SECRET, SECRET], new Headers(signed(body)), raw), { a: "é" });
  }
  t.equal(String(verify("[12345678901234567890]")[0]), "12345678901234567890");
  t.strictSame(["\ufeff{}", '{"a":1}\r\n\r\n{"a":2}', "plain words", ""].map(verify), [
    {},
    [{ a: 1 }, { a: 2 }],
    "plain words",
    "",
  ]);
  t.strictSame(
    verifyWebhook(SECRET, new Headers({ ...signed("{}\n"), "content-type": "application/x-ndjson" }), "{}\n"),
    [{}],
  );
  t.throws(() => verify("[".repeat(100_000)), { code: "too-deep" });

  t.throws(() => verifyWebhook(SECRET, signed(body), `${body} `), SignatureError);
  t.throws(() => verifyWebhook(OTHER_SECRET, signed(body), body), { code: "wrong-signature" });
  t.throws(() => verifyWebhook(SECRET, { ...signed(body), "Webhook-Id": "m2" }, body), { code: "wrong-signature" });
  t.throws(() => verifyWebhook(SECRET, {}, body), { code: "missing-signature" });
  for (const offset of [-400_000, 400_000]) {
    t.throws(() => verifyWebhook(SECRET, signed(body, new Date(Date.now() + offset)), body), {
      code: "stale-signature",
    });
  }
  t.throws(() => verifyWebhook(SECRET, signed(body), JSON.parse(body)), /needs the raw body/);
  t.throws(() => verifyWebhook(SECRET, body, signed(body)), /needs the request's headers/);
  t.throws(() => verifyWebhook(undefined, signed(body), body), ConfigError);
});
