export { errorsCommand } from "./errors.ts";
export { listenCommand } from "./listen.ts";
export { replayCommand } from "./replay.ts";
export { runCommand } from "./run.ts";
export { skipCommand } from "./skip.ts";
export { transformCommand } from "./transform.ts";
