import { once } from "node:events";
import { connect } from "node:net";
import { Broker, FanOut } from "fanlog";
import { fileSink } from "fanlog/sinks";
import { httpSource } from "fanlog/sources";
import { Webhook } from "standardwebhooks";

export const SECRET = `whsec_${Buffer.alloc(32, 1).toString("base64")}`;
export const OTHER_SECRET = `whsec_${Buffer.alloc(32, 2).toString("base64")}`;
export const BIG = "123456789012345678901234567890";

export const event = (id, data = {}) => ({ id, type: "order.paid", timestamp: "2025-01-01T00:00:00.000Z", data });
export const toLines = (values) => values.map((value) => `${JSON.stringify(value)}\n`).join("");
export const nested = (levels) => `${'{"a":'.repeat(levels)}1${"}".repeat(levels)}`;

/** The headers that the reference library gives `body`. */
export function signed(body, { secret = SECRET, id = "msg_1", at = new Date() } = {}) {
  return {
    "webhook-id": id,
    "webhook-timestamp": String(Math.floor(at / 1000)),
    "webhook-signature": new Webhook(secret).sign(id, at, body),
  };
}

/** A sink that keeps its lines. Between `hold()` and `release()`, its writes wait. */
export function gatedSink(settings) {
  let gate = Promise.resolve();
  const sink = {
    name: "gated",
    ...settings,
    lines: [],
    attempts: 0,
    events: () => sink.lines.map((line) => JSON.parse(line)),
    hold() {
      gate = new Promise((resolve) => {
        sink.release = resolve;
      });
    },
    async write(batch) {
      sink.attempts++;
      await gate;
      for (const entry of batch) sink.lines.push(entry.text);
    },
  };
  return sink;
}

/** A Broker around `source`, which closes with the test. */
export function brokerFor(t, source, { sink = gatedSink(), filters, dir } = {}) {
  const broker = new Broker({
    dir,
    sources: [source],
    pipelines: [{ name: "main", filters, sinks: [sink] }],
    onError() {},
  });
  t.teardown(() => {
    sink.release?.();
    return broker.close();
  });
  const stats = () => broker.stats().sources[source.name];
  return { broker, sink, stats, codes: () => broker.errors().map(({ code }) => code) };
}

/** Gives the answer's JSON, with its `status` and `headers`. */
export async function post(url, body, headers) {
  const isValue = typeof body !== "string" && !Buffer.isBuffer(body) && !(body instanceof ReadableStream);
  const response = await fetch(url, {
    method: "POST",
    body: isValue ? JSON.stringify(body) : body,
    headers,
    duplex: "half",
  });
  return { status: response.status, headers: Object.fromEntries(response.headers), ...(await response.json()) };
}

export async function startHttp(t, options, wiring) {
  const source = httpSource({ port: 0, ...options });
  const parts = brokerFor(t, source, wiring);
  const { port, url } = await source.listening();
  return { ...parts, port, url, post: (body, headers) => post(url, body, headers) };
}

/** Sends `text` and no more. `answer` grows, and `closed` resolves when the connection ends. */
export async function sendRaw(port, text) {
  const socket = connect(port, "127.0.0.1");
  const client = { socket, answer: "", closed: new Promise((resolve) => socket.on("close", resolve)) };
  socket.on("error", () => {});
  socket.setEncoding("utf8").on("data", (more) => {
    client.answer += more;
  });
  await once(socket, "connect");
  socket.write(text);
  return client;
}

export const head = (length, more = "") => `POST / HTTP/1.1\r\nhost: test\r\n${more}content-length: ${length}\r\n\r\n`;

export async function writeSealed(path, events) {
  const out = new FanOut({ sinks: [fileSink({ path, seal: { key: "k".repeat(32) } })] });
  for (const one of events) out.write(one);
  await out.close();
  return path;
}
