// Serves until stdin ends: httpSource with a file sink, or a bare server that parses, appends and fsyncs.
import { once } from "node:events";
import { open } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { finish, job } from "../job.js";

const { server, dir } = job();
const LINE_END = Buffer.from("\n");
const path = join(dir, "events.jsonl");

async function withFanlog() {
  const [{ Broker }, { fileSink }, { httpSource }] = await Promise.all(
    ["fanlog", "fanlog/sinks", "fanlog/sources"].map((name) => import(name)),
  );
  const source = httpSource({ port: 0 });
  const pipelines = [{ name: "bench", sinks: [fileSink({ path })] }];
  const broker = new Broker({ dir: join(dir, "state"), sources: [source], pipelines });
  const { port } = await source.listening();
  return { port, close: () => broker.close() };
}

/** No envelopes, limits, repeats or accounting. It appends either the bodies as they came, or a line per event. */
async function bare() {
  const file = await open(path, "a");
  const listener = createServer((request, response) => {
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", async () => {
      const body = Buffer.concat(chunks);
      const events = JSON.parse(body.toString());
      if (server === "bodies") await file.writev([body, LINE_END]);
      else await file.write(`${events.map((event) => JSON.stringify(event)).join("\n")}\n`);
      await file.datasync();
      response.end();
    });
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  return { port: listener.address().port, close: () => file.close().then(() => listener.close()) };
}

const { port, close } = await (server === "fanlog" ? withFanlog() : bare());
console.log(port);
await once(process.stdin.resume(), "end");
await close();
const { user, system } = process.cpuUsage();
finish({ cpu: (user + system) / 1000 });
