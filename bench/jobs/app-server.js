// An HTTP app that emits once per request, to a file and a webhook.
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { Broker } from "fanlog";
import { fileSink, webhookSink } from "fanlog/sinks";
import { finish, job, order } from "../job.js";

const { dir, url } = job();
const sinks = [fileSink({ path: join(dir, "out.jsonl") }), webhookSink({ name: "hook", url, body: "array" })];
const broker = new Broker({ dir: join(dir, "state"), onError() {}, pipelines: [{ name: "audit", sinks }] });

let served = 0;
const server = createServer((_request, response) => {
  broker.emit("order.paid", order(++served));
  response.end("ok");
});
await once(server.listen(0, "127.0.0.1"), "listening");
console.log(server.address().port);
await once(process.stdin.resume(), "end");
server.close();
const { delivered, spooled } = (await broker.close({ timeout: "2s" })).sinks.hook;
finish({ delivered, spooled });
