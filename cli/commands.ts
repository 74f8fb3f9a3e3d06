export { transformCommand } from "./transform.ts";
