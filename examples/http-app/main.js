// An HTTP app that audits its requests. Every event carries the id and the user of the request that caused it.
//
//   node examples/http-app/main.js
//   curl -X PUT -H "x-user: u_17" http://127.0.0.1:3000/users/u_42/role/admin
//   npx fanlog tail var/http-app/audit.jsonl
import { AsyncLocalStorage } from "node:async_hooks";
import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { join } from "node:path";
import { Broker, DeliveryError } from "fanlog";
import { redact } from "fanlog/filters";
import { fileSink } from "fanlog/sinks";

const { PORT = 3000, DATA_DIR = "var/http-app" } = process.env;
const requestContext = new AsyncLocalStorage();
const roles = new Map();

const audit = new Broker({
  dir: join(DATA_DIR, "state"),
  // Called for each event, so no code has to pass the request along.
  meta: () => ({ service: "accounts", ...requestContext.getStore() }),
  pipelines: [
    {
      name: "audit",
      filters: [redact({ mask: ["query.token"] })],
      sinks: [fileSink({ path: join(DATA_DIR, "audit.jsonl") })],
    },
  ],
});

/** A change of rights must not happen without its record, so this waits until the event is on disk. */
async function changeRole(user, role) {
  await audit.send("role.changed", { user, from: roles.get(user) ?? null, to: role }, { key: user });
  roles.set(user, role);
}

async function route(method, path) {
  const [, user, role] = /^\/users\/(\w+)\/role\/(\w+)$/.exec(path) ?? [];
  if (method !== "PUT" || !user) return 404;
  if (!requestContext.getStore().actor) return 401;
  await changeRole(user, role);
  return 204;
}

async function handle({ method, url }, response) {
  const started = performance.now();
  const [, path, search] = /^([^?]*)(.*)$/.exec(url);
  const status = await route(method, path).catch((error) => (error instanceof DeliveryError ? 503 : 500));
  response.writeHead(status, { "x-request-id": requestContext.getStore().requestId }).end();
  const query = Object.fromEntries(new URLSearchParams(search));
  // This one does not hold the request up.
  audit.emit("http.request", { method, path, query, status, ms: Math.round(performance.now() - started) });
}

const server = createServer((request, response) => {
  // A real app takes the user from its session, not from a header that anyone can set.
  const context = { requestId: randomUUID(), actor: request.headers["x-user"] };
  requestContext.run(context, handle, request, response);
});
server.listen(Number(PORT), "127.0.0.1", () => console.log(`Listening on http://127.0.0.1:${server.address().port}/`));

// The server closes first, because requests that are under way still have events to record.
function stop() {
  server.close(async () => {
    const report = await audit.close();
    if (report.ok) return;
    console.error(String(report));
    process.exitCode = 1;
  });
}
process.once("SIGINT", stop).once("SIGTERM", stop);
