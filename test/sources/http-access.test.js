import { createHmac } from "node:crypto";
import { gzipSync } from "node:zlib";
import { ConfigError } from "fanlog";
import { httpSource } from "fanlog/sources";
import t from "tap";
import { startReceiver } from "../support/receiver.js";
import { until } from "../support/wait.js";
import { brokerFor, event, head, OTHER_SECRET, post, SECRET, sendRaw, signed, startHttp } from "./support.js";

const body = JSON.stringify(event("a", { city: "Zürich" }));
const minutesFromNow = (minutes) => new Date(Date.now() + minutes * 60_000);

t.test("a wrong, stale or missing signature gets 401 and records no event", async (t) => {
  const { post, broker, port } = await startHttp(t, { secret: SECRET });
  for (const [headers, error] of [
    [{}, "missing-signature"],
    [{ ...signed(body), "webhook-signature": "" }, "missing-signature"],
    [{ authorization: "Bearer anything" }, "missing-signature"],
    [signed(body, { secret: OTHER_SECRET }), "wrong-signature"],
    [signed(`${body} `), "wrong-signature"],
    [{ ...signed(body), "webhook-id": "another" }, "wrong-signature"],
    [signed(body, { at: minutesFromNow(-6) }), "stale-signature"],
    [signed(body, { at: minutesFromNow(7) }), "stale-signature"],
  ]) {
    t.has(await post(body, headers), { status: 401, error });
  }
  t.has(await post("{not json", signed("{}")), { status: 401 }, "nothing is parsed before the check");
  const unsigned = await sendRaw(port, head(1000));
  t.match(await until(() => unsigned.answer), /^HTTP\/1.1 401/, "nor is an unsigned body waited for");
  t.equal(broker.stats().emitted, 0);
  t.has(await post(body, signed(body, { at: minutesFromNow(-3) })), { status: 200, accepted: 1 }, "it is no repeat");
});

t.test("any of several secrets signs, before or after gzip", async (t) => {
  const { post } = await startHttp(t, { secret: [SECRET, OTHER_SECRET] });
  t.has(await post(body, signed(body, { secret: OTHER_SECRET })), { status: 200 });
  const packed = gzipSync(body);
  const headers = { ...signed(body), "content-encoding": "gzip" };
  t.has(await post(packed, headers), { status: 200 });
  const hmac = createHmac("sha256", Buffer.alloc(32, 1)).update(`msg_1.${headers["webhook-timestamp"]}.`);
  const signature = `v1,${hmac.update(packed).digest("base64")}`;
  t.has(await post(packed, { ...headers, "webhook-signature": signature }), { status: 200 });
  t.has(await post(gzipSync("{}"), headers), { status: 401 });
});

t.test("bearer tokens", async (t) => {
  const { post, broker } = await startHttp(t, { token: ["old-token", "new-token"] });
  t.has(await post(body), { status: 401, error: "missing-token", headers: { "www-authenticate": "Bearer" } });
  t.has(await post(body, { authorization: "Bearer old-toke" }), { status: 401, error: "wrong-token" });
  t.equal(broker.stats().emitted, 0);
  t.notMatch(JSON.stringify(broker.errors()), /old-tok/);
  t.has(await post(body, { authorization: "Bearer old-token" }), { status: 200 });
  t.has(await post(body, { authorization: "bearer new-token" }), { status: 200 });
});

t.test("with a secret and a token, either is enough", async (t) => {
  const { post } = await startHttp(t, { secret: SECRET, token: "right" });
  t.has(await post(body, { authorization: "Bearer right" }), { status: 200 });
  t.has(await post(body, { ...signed(body), authorization: "Bearer wrong" }), { status: 200 });
  t.has(await post(body, { authorization: "Bearer wrong" }), { status: 401, error: "wrong-token" });
  t.has(await post(body, { ...signed("{}"), authorization: "Bearer wrong" }), { status: 401 });
  t.has(await post(body), { status: 401 });
});

t.test("a web page cannot post to an unguarded port", async (t) => {
  const origin = { origin: "https://example.com" };
  t.has(await (await startHttp(t)).post(body, origin), { status: 403, error: "from-browser" });
  t.has(await (await startHttp(t, { insecure: true })).post(body, origin), { status: 200 });
});

t.test("options are checked at set-up", async (t) => {
  for (const [options, message] of [
    [{ port: undefined }, /port must be a whole number/],
    [{ port: 70_000 }, /port must be/],
    [{ host: "0.0.0.0" }, /not loopback.*secret or a token/],
    [{ host: "::" }, /not loopback/],
    [{ host: "127.0.0.1.example.com" }, /not loopback/],
    [{ secret: "" }, /secret must be text/],
    [{ token: "" }, /token must be/],
    [{ token: [] }, /token must be/],
    [{ token: "two words" }, /token must be/],
    [{ token: "t", insecure: true }, /Remove one/],
    [{ insecure: "false" }, /insecure must be/],
    [{ typeHeader: "x type" }, /name of a header/],
    [{ typeField: "a..b" }, /typeField must be a path/],
    [{ type: "fanlog.seal" }, /reserved/],
    [{ maxBytes: "1GB" }, /256 MB at most/],
    [{ timeout: 0 }, /timeout must be/],
    [{ secrett: SECRET }, /Did you mean "secret"/],
  ]) {
    t.throws(() => httpSource({ port: 0, ...options }), { name: ConfigError.name, message });
  }
  for (const guard of [{ secret: SECRET }, { token: "t" }, { insecure: true }]) {
    t.equal(httpSource({ port: 80, host: "0.0.0.0", ...guard }).name, "http:0.0.0.0:80");
  }
  t.equal(httpSource({ port: 80, host: "[::1]" }).name, "http:::1:80");
});

t.test("a port that is taken is reported, and used once it is free", async (t) => {
  const other = await startReceiver();
  const source = httpSource({ port: other.port });
  const { codes } = brokerFor(t, source);
  await t.rejects(source.listening(), /Cannot listen on 127.0.0.1, port \d+ \(EADDRINUSE\)/);
  await other.close();
  const address = await until(() => source.listening().catch(() => {}));
  t.strictSame(address, { port: other.port, url: `http://127.0.0.1:${other.port}/` });
  t.has(await post(address.url, body), { status: 200 });
  t.strictSame(codes(), ["listen-failed"]);
});
