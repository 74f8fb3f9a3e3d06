import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import t from "tap";
import { root, start } from "../support/child.js";
import { compilerOptions, pages, readPage, samplesOf } from "./support.js";

t.test("every sample compiles against the built package", async (t) => {
  // Inside the checkout, where "fanlog" and the drivers resolve.
  mkdirSync(join(root, "var"), { recursive: true });
  const folder = mkdtempSync(join(root, "var", "samples-"));
  t.teardown(() => rmSync(folder, { recursive: true }));
  const files = pages.flatMap((page) =>
    samplesOf(page).map((code, index) => {
      const file = `${page.replaceAll("/", "-")}.${index + 1}.ts`;
      writeFileSync(join(folder, file), code);
      return file;
    }),
  );
  const options = { ...compilerOptions, skipLibCheck: true, rootDir: ".", moduleDetection: "force" };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions: options, files }));
  const { code, stdout } = await start(process.execPath, ["node_modules/typescript/bin/tsc", "--project", folder]).done;
  t.ok(files.length > 30);
  t.same([code, stdout], [0, ""]);
});

const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, "")
    .replaceAll(" ", "-");

function leadsSomewhere(page, link) {
  const [path, anchor] = link.split("#");
  const target = path ? join(dirname(page), path) : page;
  if (!existsSync(join(root, target))) return false;
  return !anchor || [...readPage(target).matchAll(/^#+ (.*)/gm)].some(([, heading]) => anchorOf(heading) === anchor);
}

t.test("every link leads somewhere, and the README leads to every page", async (t) => {
  const links = pages.flatMap((page) =>
    [...readPage(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => [page, link]),
  );
  t.same(
    links.filter(([page, link]) => !leadsSomewhere(page, link)),
    [],
  );
  t.same(
    pages.filter((page) => page.startsWith("docs/") && !readPage("README.md").includes(`(${page})`)),
    [],
  );
});
