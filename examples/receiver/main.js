// A webhook receiver: it checks signatures, stores each event, answers, and acts on paid orders.
//
//   export HOOK_SECRET="whsec_$(openssl rand -base64 32)"
//   node examples/receiver/main.js
//
// Then point webhookSink({ url: "http://127.0.0.1:8080/", secret }) at it.
import { join } from "node:path";
import { Broker } from "fanlog";
import { redact } from "fanlog/filters";
import { fileSink } from "fanlog/sinks";
import { httpSource } from "fanlog/sources";

const { PORT = 8080, DATA_DIR = "var/receiver", HOOK_SECRET } = process.env;
if (!HOOK_SECRET) {
  console.error('Set the secret that the sender signs with: export HOOK_SECRET="whsec_$(openssl rand -base64 32)"');
  process.exit(2);
}

// The application's work, as a sink. If it throws, the events wait under `dir` and it is called again.
const shipping = {
  name: "shipping",
  write(batch) {
    for (const entry of batch) console.log(`Shipping order ${JSON.stringify(JSON.parse(entry.text).data?.orderId)}`);
  },
};

const source = httpSource({ port: Number(PORT), secret: HOOK_SECRET });

new Broker({
  dir: join(DATA_DIR, "state"),
  sources: [source],
  pipelines: [
    {
      name: "received",
      filters: [redact({ mask: ["**.card"] })],
      sinks: [fileSink({ path: join(DATA_DIR, "received.jsonl") })],
      branches: [{ name: "orders", types: ["order.paid"], sinks: [shipping] }],
    },
  ],
  closeOnSignals: true,
});

const { url } = await source.listening();
console.log(`Listening on ${url}`);
