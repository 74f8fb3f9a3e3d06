export * from "./file/index.ts";
export * from "./http/index.ts";
export * from "./kafka/index.ts";
export * from "./outbox/index.ts";
export * from "./stdin.ts";
export * from "./verify-webhook.ts";
