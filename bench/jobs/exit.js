import { job, order } from "../job.js";
import { open } from "../loggers.js";

const task = job();
const { emit } = await open(task);
for (let n = 1; n <= task.count; n++) emit(order(n));
if (task.ending === "kill") process.kill(process.pid, "SIGKILL");
if (task.ending === "throw") throw new Error("The application crashed.");
process.exit(0);
