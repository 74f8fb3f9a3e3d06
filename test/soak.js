// The long crash loop: node test/soak.js [KILLS] [SEED]
import { crashLoop } from "./spool/crash-loop.js";

const [kills = 1000, seed = 1] = process.argv.slice(2).map(Number);
if (![kills, seed].every((value) => Number.isInteger(value) && value > 0)) {
  console.error("Usage: npm run soak -- [KILLS] [SEED], both whole numbers above zero.");
  process.exit(2);
}

const onKill = (count) => count % 50 === 0 && console.error(`${count} of ${kills} kills`);
const { problems, confirmed, received, repeats } = await crashLoop({ kills, seed, onKill });
for (const problem of problems.slice(0, 20)) console.log(problem);
console.log(
  `${kills} kills, seed ${seed}: ${confirmed} sends confirmed, ${received} events received, ${repeats} repeats, ${problems.length} problems`,
);
if (problems.length > 0 || confirmed === 0) process.exitCode = 1;
