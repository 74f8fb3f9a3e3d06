// A shop's events, or those in the files named on the command line, go to a JSONL file, a plain log and a webhook.
import { randomBytes } from "node:crypto";
import { join, resolve } from "node:path";
import { Broker, ConfigError } from "fanlog";
import { redact } from "fanlog/filters";
import { fileSink, logSink, webhookSink } from "fanlog/sinks";
import { read } from "fanlog/trail";
import { shopEvents } from "./events.js";
import { startReceiver } from "./receiver.js";

// npm runs scripts in the package's folder, and paths are meant from where the user stands.
process.chdir(process.env.INIT_CWD ?? ".");
const inputs = process.argv.slice(2);
const folder = resolve("var", `run-${new Date().toISOString().replace(/[-:.]/g, "")}`);
const [trail, log, dir] = ["audit.jsonl", "audit.log", "fanlog"].map((name) => join(folder, name));

async function* usersEvents() {
  const onProblem = ({ file, line, message }) => {
    console.error(`${file}, line ${line}: ${message}`);
    process.exitCode = 1;
  };
  for await (const { type, data, timestamp, ...options } of read(inputs, { onProblem })) {
    yield [type, data, { ...options, timestamp: timestamp || undefined }];
  }
}

const secret = `whsec_${randomBytes(32).toString("base64")}`;
const receiver = await startReceiver(secret);
const audit = new Broker({
  dir,
  pipelines: [
    {
      name: "audit",
      filters: inputs.length > 0 ? [] : [redact({ mask: ["**.card", "**.password"] })],
      sinks: [
        fileSink({ name: "trail", path: trail }),
        logSink({ name: "log", path: log }),
        webhookSink({ name: "webhook", url: receiver.url, secret, body: "array" }),
      ],
    },
  ],
});

try {
  for await (const [type, data, options] of inputs.length > 0 ? usersEvents() : shopEvents()) {
    await audit.ready();
    audit.emit(type, data, options);
  }
} catch (error) {
  if (!(error instanceof ConfigError)) throw error;
  console.error(error.message);
  process.exitCode = 2;
}

const report = await audit.close({ timeout: "10m" });
receiver.close();
if (!report.ok) process.exitCode = 1;
if (process.exitCode !== 2) {
  console.log(`
JSON lines   ${trail}
Plain log    ${log}
Error log    ${dir}
The receiver was down for its first requests, then checked and took ${receiver.events} signed events.

${report}

Try:  npx fanlog tail ${JSON.stringify(trail)}
      npx fanlog errors ${JSON.stringify(dir)}`);
}
