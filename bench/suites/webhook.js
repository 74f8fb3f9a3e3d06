import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { verifyWebhook } from "fanlog/sources";
import { startReceiver } from "../../test/support/receiver.js";
import { atLeast, measure, perSecond } from "../measure.js";

const COUNT = 30_000;
const script = new URL("../jobs/webhook.js", import.meta.url);

export default async function webhook() {
  const secret = `whsec_${randomBytes(32).toString("base64")}`;
  const { url, requests, close } = await startReceiver(() => 204);

  // Signatures are checked after each run, so that the receiver's work does not hide the senders' difference.
  function check() {
    const orders = requests.splice(0).map(({ headers, body }) => verifyWebhook(secret, headers, body).data.orderId);
    assert.deepEqual([orders.length, new Set(orders).size], [COUNT, COUNT]);
  }

  try {
    const rows = [];
    for (const concurrency of [1, 16]) {
      const task = { url, secret, concurrency, count: COUNT };
      const contenders = { fanlog: { ...task, client: "fanlog" }, pool: { ...task, client: "pool" } };
      const { fanlog, pool } = await measure({ script, contenders, check });
      const work = `A signed webhook at concurrency ${concurrency}, against a bare undici Pool`;
      const detail = `fanlog ${perSecond(COUNT, fanlog.ms)}, Pool ${perSecond(COUNT, pool.ms)}`;
      rows.push(atLeast(work, (100 * pool.ms) / fanlog.ms, 75, detail, "%"));
    }
    return rows;
  } finally {
    await close();
  }
}
