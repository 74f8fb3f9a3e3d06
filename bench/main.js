// Runs every suite in ./suites, or those named on the command line, and prints one table.
import { readdirSync } from "node:fs";
import { availableParallelism, cpus } from "node:os";

const all = readdirSync(new URL("suites", import.meta.url))
  .filter((file) => file.endsWith(".js"))
  .map((file) => file.slice(0, -3));
const chosen = process.argv.length > 2 ? process.argv.slice(2) : all;
const unknown = chosen.find((name) => !all.includes(name));
if (unknown) {
  console.error(`There is no suite "${unknown}". The suites are: ${all.join(", ")}.`);
  process.exit(2);
}

const amount = (value, unit) => `${Number(value.toPrecision(3))}${unit === "×" || unit === "%" ? "" : " "}${unit}`;

function cells({ work, value, unit, detail, min, max }) {
  const target = min !== undefined ? `≥ ${amount(min, unit)}` : max !== undefined ? `≤ ${amount(max, unit)}` : "";
  const verdict = !target ? "" : value >= (min ?? -Infinity) && value <= (max ?? Infinity) ? "met" : "MISSED";
  return [work, amount(value, unit), target, verdict, detail];
}

const rows = [["Work", "Result", "Target", "", "Figures"], Array(5).fill("---")];
for (const name of chosen) {
  console.error(`Running ${name}…`);
  try {
    const { default: run } = await import(`./suites/${name}.js`);
    rows.push(...(await run()).map(cells));
  } catch (error) {
    console.error(error);
    rows.push([name, "", "", "FAILED", error.message.split("\n")[0]]);
    process.exitCode = 1;
  }
}
console.log(`\nNode.js ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model}\n`);
const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
for (const row of rows) console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
