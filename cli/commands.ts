export { listenCommand } from "./listen.ts";
export { transformCommand } from "./transform.ts";
