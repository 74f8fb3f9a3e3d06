export * from "./kafka/index.ts";
export * from "./outbox/index.ts";
export * from "./verify-webhook.ts";
