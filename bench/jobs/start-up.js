import { finish, job, order } from "../job.js";
import { open } from "../loggers.js";

// Not performance.now, whose module either contender would otherwise find loaded.
const start = process.uptime();
const { emit, close } = await open(job());
emit(order(1));
await close();
finish({ ms: (process.uptime() - start) * 1000 });
