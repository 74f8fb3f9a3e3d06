export * from "./coalesce.ts";
export * from "./dedupe.ts";
export * from "./enrich.ts";
export * from "./gate.ts";
export * from "./redact/index.ts";
export * from "./transform/index.ts";
export * from "./validate.ts";
export * from "./where.ts";
