import { finish, job, order } from "../job.js";
import { open } from "../loggers.js";

const start = performance.now();
const { emit, close } = await open(job());
emit(order(1));
await close();
finish({ ms: performance.now() - start });
