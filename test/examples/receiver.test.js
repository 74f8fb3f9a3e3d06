import { join } from "node:path";
import { Broker } from "fanlog";
import { webhookSink } from "fanlog/sinks";
import t from "tap";
import { event, post, SECRET } from "../sources/support.js";
import { start } from "../support/child.js";
import { readJsonLines, tempDir } from "../support/temp.js";
import { until } from "../support/wait.js";

const startExample = (env) => start(process.execPath, ["examples/receiver/main.js"], { env: { PORT: "0", ...env } });

t.test("it stores signed deliveries, and ships each order once", async (t) => {
  const dir = tempDir();
  const receiver = startExample({ DATA_DIR: dir, HOOK_SECRET: SECRET });
  const url = await until(() => /Listening on (\S+)\n/.exec(receiver.stdout)?.[1]);
  const sender = new Broker({ pipelines: [{ name: "out", sinks: [webhookSink({ url, secret: SECRET })] }] });
  const pay = () => sender.send("order.paid", { orderId: "o_1", card: "4111" }, { id: "paid-1", timeout: "1m" });
  await pay();
  await pay();
  await sender.send("user.login", { actor: "u_17" }, { timeout: "1m" });
  await sender.close();
  t.has(await post(url, event("unsigned")), { status: 401 });
  receiver.child.kill("SIGTERM");
  t.strictSame((await receiver.done).stdout.split("\n").slice(1), ['Shipping order "o_1"', ""]);
  t.strictSame(
    readJsonLines(join(dir, "received.jsonl")).map(({ data }) => data),
    [{ orderId: "o_1", card: "[REDACTED]" }, { actor: "u_17" }],
  );
});

t.test("it does not start without a secret", async (t) => {
  t.match(await startExample({ HOOK_SECRET: "" }).done, { code: 2, stderr: /HOOK_SECRET/ });
});
