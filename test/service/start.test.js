// biome-ignore-all lint/suspicious/noTemplateCurlyInString: these are a config file's variables
import { readdirSync } from "node:fs";
import t from "tap";
import { pipeline, project } from "../config/support.js";
import { runCli } from "../support/child.js";
import { startReceiver } from "../support/receiver.js";
import { startService, TO_FILE } from "./support.js";

await t.test("what fails at the start has a place and the status 2", async (t) => {
  const taken = await startReceiver();
  t.teardown(taken.close);
  const busy = project(`metrics: { port: ${taken.port} }\n${TO_FILE}`);
  t.match(await runCli(["run", busy.file]), { code: 2, stderr: /fanlog.yaml:1:1: metrics .*EADDRINUSE/ });
  t.same(readdirSync(busy.dir), ["fanlog.yaml"]);

  const blocked = project(`${TO_FILE}dir: \${DIR}\n`, { hush: "" });
  const { code, stderr } = await runCli(["run", blocked.file], { env: { DIR: "hush/state" } });
  t.match({ code, stderr }, { code: 2, stderr: /fanlog.yaml:4:1: dir.* cannot be written/ });
  t.notMatch(stderr, "hush");

  const writer = await startService(t, pipeline("sinks:", "  - file: { path: a.jsonl, rotate: { size: 1MB } }"));
  t.match(await runCli(["run", writer.file]), { code: 2, stderr: /fanlog.yaml:4:9: .*already has a writer/ });
  t.match(await runCli(["run", busy.at("none.yaml")]), { code: 2, stderr: "does not exist" });
});

await t.test("--check draws the graph, touches nothing and prints no secret", async (t) => {
  const server = await startReceiver();
  t.teardown(server.close);
  let connections = 0;
  server.server.on("connection", () => connections++);
  const host = `127.0.0.1:${server.port}`;
  const { dir } = project(`dir: state
meta: { note: hunter2 }
sources:
  - http: { port: ${server.port}, token: "\${TOKEN}" }
  - kafka: { brokers: "${host}", topic: in, group: g, sasl: { mechanism: plain, username: u, password: hunter2 } }
  - outbox: { url: "mysql://u:hunter2@${host}/db", table: outbox }
  - file: { path: in.jsonl }
pipelines:
  - name: audit
    filters: [{ redact: { hmac: [a], key: "\${TOKEN}" } }, { dedupe: { window: 1m } }]
    sinks:
      - file: { path: "logs/\${TOKEN}.jsonl", rotate: { size: 1MB }, seal: { key: "\${TOKEN}" } }
      - &store { sql: { url: "postgres://u:hunter2@${host}/db", table: events } }
    branches:
      - name: billing
        types: [order.*, refund.*]
        sinks:
          - webhook: { url: "http://u:hunter2@${host}/hunter2", name: hook, formatter: text, deadLetter: *store }
          - opensearch: { url: "http://${host}", index: audit, name: search, apiKey: hunter2 }
          - kafka: { brokers: "${host}", topic: out }
    onFailure: { sinks: [{ log: { path: failures.log } }] }
metrics: { port: ${server.port} }
`);
  const result = await runCli(["run", "fanlog.yaml", "--check"], {
    cwd: dir,
    env: { TOKEN: "hunter2-hunter2-hunter2" },
  });
  const tree = `fanlog.yaml
├─ source http:${host}
├─ source kafka:g/in
├─ source outbox:outbox
├─ source file:in.jsonl
├─ pipeline audit
│  ├─ filter redact
│  ├─ filter dedupe
│  ├─ sink file:logs/\${TOKEN}.jsonl
│  ├─ sink sql:events
│  ├─ branch billing [order.*, refund.*]
│  │  ├─ sink hook (webhook)
│  │  │  ├─ formatter text
│  │  │  └─ deadLetter sql:events, as above
│  │  ├─ sink search (opensearch)
│  │  └─ sink kafka:out
│  └─ onFailure
│     └─ sink file:failures.log (log)
└─ metrics ${host}
`;
  t.same(result, { code: 0, signal: null, stdout: tree, stderr: "" });
  t.same(readdirSync(dir), ["fanlog.yaml"]);
  await fetch(server.url);
  t.equal(connections, 1, "the only connection is this test's own");
});
