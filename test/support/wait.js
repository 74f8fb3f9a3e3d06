import { setTimeout as sleep } from "node:timers/promises";

/** Resolves with the first truthy result of `condition`. The time-out is generous: it only ends a failed test. */
export async function until(condition, timeout = 60_000) {
  const deadline = Date.now() + timeout;
  for (;;) {
    const result = await condition();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${condition}`);
    await sleep(10);
  }
}
