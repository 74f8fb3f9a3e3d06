export type { SealKey } from "./keys.ts";
