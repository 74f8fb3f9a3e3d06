import { join } from "node:path";
import t from "tap";
import { start } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

t.test("each event has the context of its own request", async (t) => {
  const dir = tempDir();
  const app = start(process.execPath, ["examples/http-app/main.js"], { env: { PORT: "0", DATA_DIR: dir } });
  const url = await until(() => /Listening on (\S+)\n/.exec(app.stdout)?.[1]);
  const trail = () => readJsonLines(join(dir, "audit.jsonl"));
  const put = (path, headers) => fetch(url + path, { method: "PUT", headers });
  const numbers = Array.from({ length: 20 }, (_, n) => n);
  const responses = await Promise.all(numbers.map((n) => put(`users/u${n}/role/admin`, { "x-user": `boss${n}` })));
  t.equal((await put("users/u0/role/owner?token=hunter2")).status, 401);
  app.child.kill("SIGTERM");
  t.has(await app.done, { code: 0, stderr: "" });

  const events = trail();
  for (const [n, { headers }] of responses.entries()) {
    const meta = { service: "accounts", actor: `boss${n}` };
    t.has(
      events.filter(({ meta }) => meta.requestId === headers.get("x-request-id")),
      [
        { type: "role.changed", data: { user: `u${n}`, to: "admin" }, meta },
        { type: "http.request", data: { path: `/users/u${n}/role/admin`, status: 204 }, meta },
      ],
    );
  }
  t.equal(events.length, 41);
  t.has(events.at(-1).data, { status: 401, query: { token: "[REDACTED]" } });
});
