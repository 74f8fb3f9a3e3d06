export * from "./cloud-events.ts";
export * from "./csv.ts";
export * from "./json.ts";
export * from "./text.ts";
