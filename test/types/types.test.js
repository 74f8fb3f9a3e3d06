import { createRequire } from "node:module";
import t from "tap";
import { start } from "../support/child.js";

t.test("a wrong event name or payload is a compile error, and subscribe narrows", async (t) => {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  const { code, stdout } = await start(process.execPath, [tsc, "--project", "test/types"]).done;
  t.same([code, stdout], [0, ""]);
});
