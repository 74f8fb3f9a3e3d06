import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { connect } from "node:net";
import { join } from "node:path";
import { webhookSink } from "fanlog/sinks";
import t from "tap";
import { Agent, MockAgent } from "undici";
import { runScript } from "../support/child.js";
import { freePort, startReceiver } from "../support/receiver.js";
import { tempDir } from "../support/temp.js";
import { hasCommand, unavailable } from "../support/unavailable.js";
import { until } from "../support/wait.js";
import { brokerWith, PATIENT, QUICK_RETRY, receiverFor, statsOf } from "./support.js";

t.test("a connection that closes as it is reused costs no retry", async (t) => {
  const used = new WeakSet();
  const { url, requests } = await receiverFor(t, (_request, { socket }) => {
    if (used.has(socket)) return void socket.destroy();
    used.add(socket);
    return 200;
  });
  const broker = brokerWith(t, webhookSink({ url, ...PATIENT }));
  for (let n = 0; n < 5; n++) await broker.send("a", n, PATIENT);
  t.equal(requests.length, 9);
  t.has(statsOf(broker), { delivered: 5, retries: 0 });
  t.strictSame(broker.errors(), []);
});

t.test("a receiver that drops every connection gets back-off, not a loop", async (t) => {
  const { url, requests } = await receiverFor(t, (_request, { socket }) =>
    requests.length === 1 ? 200 : void socket.destroy(),
  );
  const broker = brokerWith(t, webhookSink({ url, retry: { initial: "1h" }, ...PATIENT }));
  for (const n of [1, 2]) broker.emit("a", n);
  await until(() => broker.errors().length > 0);
  t.equal(requests.length, 3);
});

const CHUNK = Buffer.alloc(65_536);
const ENDLESS = {
  flood(response) {
    const pour = () => response.write(CHUNK, (error) => error || setImmediate(pour));
    pour();
  },
  trickle(response) {
    const timer = setInterval(() => response.write("."), 10);
    response.on("close", () => clearInterval(timer));
  },
  "broken-off body"(response) {
    response.write(".", () => response.destroy());
  },
};

for (const [name, pour] of Object.entries(ENDLESS)) {
  t.test(`the status counts when a ${name} follows it`, async (t) => {
    let hungUp = 0;
    const { url, requests } = await receiverFor(t, (_request, response) => {
      pour(response.writeHead(requests.length === 1 ? 503 : 200).on("close", () => hungUp++));
    });
    const broker = brokerWith(t, webhookSink({ url, retry: QUICK_RETRY, ...PATIENT }));
    await broker.send("a", 1, PATIENT);
    t.equal(requests.length, 2);
    t.strictSame(
      broker.errors().map(({ code }) => code),
      ["http-503"],
    );
    await until(() => hungUp === 2);
  });
}

t.test("a receiver that never answers is hung up on and tried again", async (t) => {
  let hungUp = 0;
  const { url } = await receiverFor(t, (_request, response) => {
    if (hungUp > 0) return 200;
    response.on("close", () => hungUp++);
  });
  const broker = brokerWith(t, webhookSink({ url, timeout: 300, retry: QUICK_RETRY }));
  await broker.send("a", 1, PATIENT);
  t.ok(hungUp > 0);
  t.match(broker.errors(), [{ code: /time/ }]);
});

t.test("events wait for a receiver that is down", async (t) => {
  const port = await freePort();
  const broker = brokerWith(t, webhookSink({ url: `http://127.0.0.1:${port}/`, retry: QUICK_RETRY }));
  broker.emit("a", 1);
  await until(() => broker.errors().length > 0);
  t.match(broker.errors(), [{ code: "ECONNREFUSED", message: /Check that the server is running/ }]);
  t.teardown((await startReceiver(undefined, port)).close);
  t.ok((await broker.flush(PATIENT)).ok);
});

t.test("concurrency opens that many requests, and keeps the order of each key", async (t) => {
  const { url, requests } = await receiverFor(t, () => until(() => requests.length >= 4).then(() => 200));
  const broker = brokerWith(t, webhookSink({ url, concurrency: 4, ...PATIENT }));
  for (let n = 0; n < 64; n++) broker.emit("a", n, { key: `k${n % 16}` });
  t.ok((await broker.close(PATIENT)).ok);
  const events = requests.map(({ body }) => JSON.parse(body));
  const byKey = events.toSorted((a, b) => (a.data % 16) - (b.data % 16)).map(({ data }) => data);
  t.strictSame(
    byKey,
    Array.from({ length: 64 }, (_, index) => (index % 4) * 16 + Math.floor(index / 4)),
  );
});

t.test("a dispatcher carries mutual TLS, and stays open", async (t) => {
  if (!hasCommand("openssl")) return unavailable(t, "openssl is not installed");
  const cwd = tempDir();
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test";
  execFileSync("openssl", [...request.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], { cwd, stdio: "ignore" });
  const [key, cert] = ["key", "cert"].map((name) => readFileSync(join(cwd, name)));
  const server = createServer({ key, cert, ca: cert, requestCert: true }, (_request, response) => response.end());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const dispatcher = new Agent({ connect: { key, cert, ca: cert } });
  t.teardown(() => dispatcher.destroy().then(() => server.close()));
  const url = `https://127.0.0.1:${server.address().port}/`;

  const trusting = brokerWith(t, webhookSink({ url, dispatcher }));
  trusting.emit("a", 1);
  t.ok((await trusting.close(PATIENT)).ok);
  t.notOk(dispatcher.closed || dispatcher.destroyed);

  const plain = brokerWith(t, webhookSink({ url }));
  plain.emit("a", 1);
  await until(() => plain.errors().length > 0);
  t.match(plain.errors(), [{ message: /Check the certificates/ }]);
});

t.test("undici's MockAgent can stand in for the receiver", async (t) => {
  const origin = `http://127.0.0.1:${await freePort()}`;
  const dispatcher = new MockAgent();
  dispatcher.disableNetConnect();
  t.teardown(() => dispatcher.close());
  for (const status of [503, 200])
    dispatcher.get(origin).intercept({ path: "/", method: "POST" }).reply(status, "body");
  const broker = brokerWith(t, webhookSink({ url: origin, dispatcher, retry: QUICK_RETRY }));
  await broker.send("a", 1, PATIENT);
  t.has(broker.errors(), [{ code: "http-503", count: 1 }]);
});

t.test("an informational reply is not the answer", async (t) => {
  const { url } = await receiverFor(t, (_request, response) => {
    response.writeProcessing();
    return 422;
  });
  const broker = brokerWith(t, webhookSink({ url, ...PATIENT }));
  await t.rejects(broker.send("a", 1, PATIENT));
  t.has(broker.errors()[0], { code: "http-422" });
});

/** Runs a program that emits once and never calls close. */
function emitOnce(url, proxyVariables) {
  const unset = Object.keys(process.env).filter((name) => /_proxy$/i.test(name));
  const source = `
    import { Broker } from "fanlog";
    import { webhookSink } from "fanlog/sinks";
    const sink = webhookSink({ url: ${JSON.stringify(url)}, retry: { maxAttempts: 1 }, timeout: "60s" });
    new Broker({ pipelines: [{ name: "all", sinks: [sink] }] }).emit("a", 1);`;
  return runScript(source, {
    env: { ...Object.fromEntries(unset.map((name) => [name, undefined])), ...proxyVariables },
  });
}

t.test("the proxy variables are followed, and an idle connection keeps no program alive", async (t) => {
  const [target, proxy] = [await receiverFor(t), await receiverFor(t)];
  target.server.keepAliveTimeout = 600_000;
  const tunnels = [];
  proxy.server.on("connect", (request, socket) => {
    tunnels.push(request.url);
    const upstream = connect(target.port, "127.0.0.1").on("error", () => socket.destroy());
    socket.on("error", () => upstream.destroy()).write("HTTP/1.1 200 OK\r\n\r\n");
    socket.pipe(upstream).pipe(socket);
  });
  const HTTP_PROXY = `http://127.0.0.1:${proxy.port}`;
  for (const variables of [{}, { HTTP_PROXY }, { HTTP_PROXY, NO_PROXY: "127.0.0.1" }]) {
    t.has(await emitOnce(target.url, variables), { code: 0, stderr: "" });
  }
  t.equal(target.requests.length, 3);
  t.strictSame(tunnels, [`127.0.0.1:${target.port}`]);
  t.match(await emitOnce(target.url, { HTTP_PROXY: "not a URL" }), { stderr: /HTTPS_PROXY is not a full URL/ });
});
