import { Broker } from "fanlog";
import { startReceiver } from "../support/receiver.js";

export const SECRET = `whsec_${Buffer.from("a secret that only tests ever use").toString("base64")}`;
export const OTHER_SECRET = `whsec_${Buffer.from("another secret that only tests use").toString("base64")}`;
export const QUICK_RETRY = { initial: 1, max: 5 };
export const PATIENT = { timeout: "60s" };

/** A Broker with these sinks, which prints no errors and is closed when `t` ends. */
export function brokerWith(t, ...sinks) {
  const broker = new Broker({ pipelines: [{ name: "all", sinks }], onError() {} });
  t.teardown(() => broker.close({ timeout: 0 }));
  return broker;
}

/** The counters of a Broker's only sink, not of its `deadLetter`. */
export const statsOf = (broker) => Object.entries(broker.stats().sinks).find(([name]) => name !== "dead")[1];

/** A receiver that is closed when `t` ends. */
export async function receiverFor(t, respond) {
  const receiver = await startReceiver(respond);
  t.teardown(receiver.close);
  return receiver;
}
